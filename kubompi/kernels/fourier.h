/* A Fourier series summed axis by axis, in the real basis 1, cos k, sin k, cos 2k, … of each axis.
 * Included by lanes.h once per vector width. */

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* out[p] = Σ_m basis[m][p] rows[m] for `points` ≤ 4 points and `vectors` ≤ 3 vectors, held in registers. */
INLINE void NAME(combine_tile)(const double *rows, ptrdiff_t terms, ptrdiff_t width, const double *basis,
                               double *out, const int points, const int vectors) {
    vec sum[4][3];
    for (int p = 0; p < points; p++)
        for (int v = 0; v < vectors; v++) sum[p][v] = (vec){0};
    for (ptrdiff_t m = 0; m < terms; m++)
        for (int v = 0; v < vectors; v++) {
            vec row = *(const vec *)(rows + m * width + v * LANES);
            for (int p = 0; p < points; p++) sum[p][v] += basis[4 * m + p] * row;
        }
    for (int p = 0; p < points; p++)
        for (int v = 0; v < vectors; v++) *(vec *)(out + p * width + v * LANES) = sum[p][v];
}

INLINE void NAME(combine_rows)(const double *rows, ptrdiff_t terms, ptrdiff_t width, const double *basis,
                               double *out, const int points) {
    ptrdiff_t c = 0;
    if (width >= 3 * LANES) {
        /* The last tile steps back to end with the row, which is quicker than a narrow one. */
        for (; c < width; c += 3 * LANES) {
            const ptrdiff_t at = c + 3 * LANES <= width ? c : width - 3 * LANES;
            NAME(combine_tile)(rows + at, terms, width, basis, out + at, points, 3);
        }
    }
    for (; c + LANES <= width; c += LANES) NAME(combine_tile)(rows + c, terms, width, basis, out + c, points, 1);
    for (; c < width; c++)
        for (int p = 0; p < points; p++) {
            double sum = 0;
            for (ptrdiff_t m = 0; m < terms; m++) sum += basis[4 * m + p] * rows[m * width + c];
            out[p * width + c] = sum;
        }
}

/* Sums one axis at up to four points, whose e^{ik} stand at phase + 6·at[p]. */
KERNEL void NAME(sum_axis)(const double *rows, ptrdiff_t terms, ptrdiff_t width, const double *phase,
                           const ptrdiff_t *at, int points, double *basis, double *out) {
    double step_cos[4], step_sin[4], cosine[4] = {1, 1, 1, 1}, sine[4] = {0};
    for (int p = 0; p < 4; p++) {
        const double *z = phase + 6 * at[p < points ? p : 0];
        step_cos[p] = z[0], step_sin[p] = z[1], basis[p] = 1;
    }
    for (ptrdiff_t m = 1; m < terms; m += 2)
        for (int p = 0; p < 4; p++) {
            double next = cosine[p] * step_cos[p] - sine[p] * step_sin[p];
            basis[4 * m + 4 + p] = sine[p] = sine[p] * step_cos[p] + cosine[p] * step_sin[p];
            basis[4 * m + p] = cosine[p] = next;
        }
    switch (points) {
        case 4: NAME(combine_rows)(rows, terms, width, basis, out, 4); break;
        case 3: NAME(combine_rows)(rows, terms, width, basis, out, 3); break;
        case 2: NAME(combine_rows)(rows, terms, width, basis, out, 2); break;
        default: NAME(combine_rows)(rows, terms, width, basis, out, 1);
    }
}

/* Splits [start, end) into up to four runs of points with one phase: run p is [at[p], at[p + 1]). */
INLINE int NAME(next_runs)(const double *phase, ptrdiff_t start, ptrdiff_t end, ptrdiff_t *at) {
    int runs = 0;
    for (at[0] = start; runs < 4 && at[runs] < end; runs++) {
        const double *first = phase + 6 * at[runs];
        ptrdiff_t k = at[runs] + 1;
        while (k < end && phase[6 * k] == first[0] && phase[6 * k + 1] == first[1]) k++;
        at[runs + 1] = k;
    }
    return runs;
}

/* Sums the first two axes, and calls `visit` for each line of points with the coefficients along the third.
 * box is [terms[0]][terms[1]][terms[2]][width] and phase is [count][3] complex. Neighbours in the list that share
 * a plane or a line of k share its partial sum. Returns nonzero when out of memory. */
KERNEL int NAME(walk_lines)(Sum sum, Visit *visit, void *work) {
    const ptrdiff_t *terms = sum.terms, line_size = terms[2] * sum.width, plane_size = terms[1] * line_size;
    const int flat = terms[0] == 1;
    double *lines = malloc(4 * sizeof(double) * (line_size + !flat * plane_size + terms[0] + terms[1]));
    if (!lines) return 1;
    double *planes = lines + 4 * line_size, *basis = planes + 4 * !flat * plane_size;
    ptrdiff_t plane_at[5], line_at[5];
    for (ptrdiff_t k = 0; k < sum.count;) {
        int plane_count = NAME(next_runs)(sum.phase, k, sum.count, plane_at);
        if (!flat) NAME(sum_axis)(sum.box, terms[0], plane_size, sum.phase, plane_at, plane_count, basis, planes);
        for (int plane = 0; plane < plane_count; plane++)
            while (k < plane_at[plane + 1]) {
                int line_count = NAME(next_runs)(sum.phase + 2, k, plane_at[plane + 1], line_at);
                NAME(sum_axis)(flat ? sum.box : planes + plane * plane_size, terms[1], line_size, sum.phase + 2,
                               line_at, line_count, basis, lines);
                for (int line = 0; line < line_count; line++)
                    visit(&sum, lines + line * line_size, line_at[line], line_at[line + 1], work);
                k = line_at[line_count];
            }
    }
    free(lines);
    return 0;
}

KERNEL void NAME(sum_line)(const Sum *sum, const double *line, ptrdiff_t k, ptrdiff_t end, void *basis) {
    for (; k < end; k += 4) {
        const ptrdiff_t at[4] = {k, k + 1, k + 2, k + 3};
        NAME(sum_axis)(line, sum->terms[2], sum->width, sum->phase + 4, at, end - k < 4 ? end - k : 4, basis,
                       sum->out + k * sum->width);
    }
}

/* out is [count][width]. */
KERNEL int NAME(fourier_sum)(Sum sum) {
    double *basis = malloc(4 * sizeof(double) * sum.terms[2]);
    const int failed = !basis || NAME(walk_lines)(sum, NAME(sum_line), basis);
    free(basis);
    return failed;
}
