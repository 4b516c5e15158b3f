/* From Fourier coefficients to G and G v G† without leaving the registers, one k-point per vector lane.
 * A Hermitian matrix X travels as the real matrix Re X + Im X, which halves the sums and quarters the later products.
 * Included by lanes.h once per vector width. */

/* Nine sums at a time keep both multiply-add units busy. */
INLINE void NAME(sum_slot)(const int elements, const double *line, ptrdiff_t width, ptrdiff_t terms, const vec *basis,
                           vec *restrict packed) {
    const int tile = elements < 9 ? elements : 9;
    for (int first = 0; first < elements; first += tile) {
        const int at = first + tile <= elements ? first : elements - tile;
        vec sum[9];
        for (int e = 0; e < tile; e++) sum[e] = line[at + e] - (vec){0};
        for (ptrdiff_t m = 1; m < terms; m++)
            for (int e = 0; e < tile; e++) sum[e] += basis[m] * line[m * width + at + e];
        for (int e = 0; e < tile; e++) packed[at + e] = sum[e];
    }
}

/* Twice the Hermitian matrix that a packed one stands for. */
INLINE cvec NAME(doubled)(const int n, const vec *packed, int a, int b) {
    return (cvec){packed[a * n + b] + packed[b * n + a], packed[a * n + b] - packed[b * n + a]};
}

/* out ← scale · g x g†, packed, of which only one triangle is computed. */
INLINE void NAME(packed_sandwich)(const int n, const cvec *restrict g, const vec *restrict packed, cvec *restrict x,
                                  cvec *restrict half, vec scale, double *out, ptrdiff_t stride) {
    for (int a = 0; a < n; a++)
        for (int b = 0; b < n; b++) x[a * n + b] = NAME(doubled)(n, packed, a, b);
    NAME(multiply)(n, g, x, half);
    UNROLLED for (int a = 0; a < n; a++)
        UNROLLED for (int b = a; b < n; b++) {
            vec re = {0}, im = {0}, other_re = {0}, other_im = {0};
            for (int c = 0; c < n; c++) {
                const cvec h = half[a * n + c], y = g[b * n + c];
                re += h.re * y.re, other_re += h.im * y.im, im += h.im * y.re, other_im += h.re * y.im;
            }
            re += other_re, im -= other_im;
            if (a == b) im = (vec){0};
            *(vec *)(out + (a * n + b) * stride) = scale * (re + im);
            *(vec *)(out + (b * n + a) * stride) = scale * (re - im);
        }
}

INLINE void NAME(side_sized)(const int n, const Sum *sum, const double *line, ptrdiff_t k, ptrdiff_t end,
                             const Side *side) {
    const int elements = n * n;
    const ptrdiff_t stride = side->row_stride;
    cvec *g = side->scratch, *adjoint = g + elements, *x = adjoint + elements, *half = x + elements;
    cvec *pivots = half + elements;
    vec *packed = (vec *)(pivots + n), *basis = packed + 2 * elements;
    for (; k < end; k += LANES) {
        vec cosine = {0}, sine = {0}, scale = (vec){0} + 0.5;
        for (int l = 0; l < LANES; l++) {
            const ptrdiff_t at = k + l < end ? k + l : end - 1;
            cosine[l] = sum->phase[6 * at + 4], sine[l] = sum->phase[6 * at + 5];
            if (side->weight) scale[l] = side->weight[at] / 2;
        }
        cvec wave = {cosine, sine};
        for (ptrdiff_t m = 1; m < sum->terms[2]; m += 2) {
            basis[m] = wave.re, basis[m + 1] = wave.im;
            wave = NAME(times)(wave, (cvec){cosine, sine});
        }
        for (int slot = 0; slot < 2; slot++)
            NAME(sum_slot)(elements, line + slot * elements, sum->width, side->slot_terms[slot], basis,
                           packed + slot * elements);
        for (int a = 0; a < n; a++)
            for (int b = 0; b < n; b++) {
                const cvec real = NAME(doubled)(n, packed, a, b), imaginary = NAME(doubled)(n, packed + elements, a, b);
                g[a * n + b] = (cvec){(real.re - imaginary.im) / 2, (real.im + imaginary.re) / 2};
            }
        const int stable = NAME(eliminate)(n, g, pivots);
        for (int l = 0; l < LANES && k + l < end; l++) {
            side->skipped[k + l] = !stable;
            if (side->argument) side->argument[k + l] = NAME(total_argument)(n, pivots, l);
        }
        /* Lanes past the end of the line spill into the next line's columns, which are written later. */
        double *out = sum->out + k;
        for (int a = 0; a < n; a++)
            for (int b = 0; b < n; b++) {
                const cvec y = g[a * n + b], z = adjoint[a * n + b] = (cvec){g[b * n + a].re, -g[b * n + a].im};
                *(vec *)(out + (a * n + b) * stride) = scale * (y.re + z.re + y.im + z.im);
                *(vec *)(out + (elements + a * n + b) * stride) = scale * (y.im - z.im - y.re + z.re);
            }
        for (int slot = 2; slot < side->slots; slot++) {
            NAME(sum_slot)(elements, line + slot * elements, sum->width, side->slot_terms[slot], basis, packed);
            NAME(packed_sandwich)(n, slot - 2 < side->forward ? g : adjoint, packed, x, half, scale,
                                  out + slot * elements * stride, stride);
        }
    }
}

KERNEL void NAME(side_line)(const Sum *sum, const double *line, ptrdiff_t start, ptrdiff_t end, void *side) {
    BY_SIZE(NAME(side_sized), ((Side *)side)->size, sum, line, start, end, side)
}

KERNEL int NAME(hermitian_side)(Sum sum, Side side) {
    side.scratch = aligned_alloc(sizeof(cvec), sizeof(cvec) * (side.size * (5 * side.size + 1) + sum.terms[2]));
    const int failed = !side.scratch || NAME(walk_lines)(sum, NAME(side_line), &side);
    free(side.scratch);
    return failed;
}
