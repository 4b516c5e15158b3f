/* Small complex matrices, one k-point per vector lane. Included by lanes.h once per vector width.
 * Kernels that return int return nonzero when out of memory. */

typedef struct { vec re, im; } cvec;

/* Fixed sizes let the compiler unroll the loops of the commonest models. */
#ifndef BY_SIZE
#define BY_SIZE(function, n, ...) \
    switch (n) { \
        case 1: function(1, __VA_ARGS__); break; \
        case 2: function(2, __VA_ARGS__); break; \
        case 3: function(3, __VA_ARGS__); break; \
        case 4: function(4, __VA_ARGS__); break; \
        case 6: function(6, __VA_ARGS__); break; \
        default: function(n, __VA_ARGS__); \
    }
/* Beyond this squared ratio of a column's element to its pivot, elimination without pivoting loses digits. */
#define MAX_GROWTH 1e8
#define UNROLLED _Pragma("GCC unroll 3")
#endif

INLINE cvec NAME(times)(cvec x, cvec y) { return (cvec){x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re}; }

INLINE void NAME(add_product)(cvec *sum, cvec x, cvec y) {
    sum->re += x.re * y.re, sum->im += x.re * y.im;
    sum->re -= x.im * y.im, sum->im += x.im * y.re;
}

/* The last point fills the lanes beyond the end of the list. */
INLINE void NAME(locate)(Stack stack, ptrdiff_t k, ptrdiff_t count, ptrdiff_t slot, double **lane) {
    for (int l = 0; l < LANES; l++)
        lane[l] = stack.data + (k + l < count ? k + l : count - 1) * stack.point_stride + slot * stack.slot_stride;
}

INLINE void NAME(load)(const int n, double *const *lane, int adjoint, cvec *matrix) {
    for (int a = 0; a < n; a++)
        for (int b = 0; b < n; b++) {
            vec re = {0}, im = {0};
            for (int l = 0; l < LANES; l++) re[l] = lane[l][2 * (a * n + b)], im[l] = lane[l][2 * (a * n + b) + 1];
            if (adjoint) matrix[b * n + a] = (cvec){re, -im};
            else matrix[a * n + b] = (cvec){re, im};
        }
}

INLINE void NAME(store)(const int n, double *const *lane, const cvec *matrix) {
    for (int e = 0; e < n * n; e++)
        for (int l = 0; l < LANES; l++) lane[l][2 * e] = matrix[e].re[l], lane[l][2 * e + 1] = matrix[e].im[l];
}

INLINE void NAME(multiply)(const int n, const cvec *restrict x, const cvec *restrict y, cvec *restrict product) {
    for (int a = 0; a < n; a++) {
        int b = 0;
        for (; b + 3 <= n; b += 3) {
            const cvec zero = {{0}};
            cvec sum[3] = {zero, zero, zero};
            for (int c = 0; c < n; c++)
                for (int j = 0; j < 3; j++) NAME(add_product)(sum + j, x[a * n + c], y[c * n + b + j]);
            for (int j = 0; j < 3; j++) product[a * n + b + j] = sum[j];
        }
        for (; b < n; b++) {
            cvec sum = {{0}};
            for (int c = 0; c < n; c++) NAME(add_product)(&sum, x[a * n + c], y[c * n + b]);
            product[a * n + b] = sum;
        }
    }
}

/* The sum of the arguments of n numbers of the upper half plane, with one arctangent. */
INLINE double NAME(total_argument)(const int n, const cvec *pivots, int lane) {
    double re = 1, im = 0, half_turns = 0;
    for (int a = 0; a < n; a++) {
        double x = pivots[a].re[lane], y = fabs(pivots[a].im[lane]);
        const double scale = 1 / (fabs(x) + y);
        x *= scale, y = y * scale + 1e-100;
        const double next_re = re * x - im * y, next_im = re * y + im * x, sign = next_im < 0 ? -1 : 1;
        re = sign * next_re, im = sign * next_im, half_turns += next_im < 0;
    }
    return half_turns * M_PI + atan2(im, re);
}

/* Gauss-Jordan in place. Returns whether every lane could do without pivoting. */
INLINE int NAME(eliminate)(const int n, cvec *restrict m, cvec *restrict pivots) {
    vec growth = {0};
    UNROLLED for (int p = 0; p < n; p++) {
        const cvec pivot = pivots[p] = m[p * n + p];
        const vec scale = 1 / (pivot.re * pivot.re + pivot.im * pivot.im);
        const cvec inverse = {pivot.re * scale, -pivot.im * scale};
        m[p * n + p] = (cvec){(vec){0} + 1, {0}};
        for (int b = 0; b < n; b++) m[p * n + b] = NAME(times)(m[p * n + b], inverse);
        growth += 0 * scale; /* a zero pivot makes this NaN */
        UNROLLED for (int a = 0; a < n; a++) {
            if (a == p) continue;
            const cvec factor = {-m[a * n + p].re, -m[a * n + p].im};
            if (a > p) growth += (factor.re * factor.re + factor.im * factor.im) * scale;
            m[a * n + p] = (cvec){{0}};
            for (int b = 0; b < n; b++) NAME(add_product)(m + a * n + b, factor, m[p * n + b]);
        }
    }
    int stable = 1;
    for (int l = 0; l < LANES; l++) stable &= growth[l] < MAX_GROWTH;
    return stable;
}

INLINE void NAME(invert_sized)(const int n, Stack stack, ptrdiff_t count, double *argument, uint8_t *skipped, cvec *m) {
    cvec *pivots = m + n * n;
    double *lane[LANES];
    for (ptrdiff_t k = 0; k < count; k += LANES) {
        NAME(locate)(stack, k, count, 0, lane);
        NAME(load)(n, lane, 0, m);
        const int stable = NAME(eliminate)(n, m, pivots);
        if (stable) NAME(store)(n, lane, m);
        for (int l = 0; l < LANES && k + l < count; l++) {
            skipped[k + l] = !stable;
            if (argument) argument[k + l] = NAME(total_argument)(n, pivots, l);
        }
    }
}

/* In place. A matrix that needs pivoting is left as it was, and marked. */
KERNEL int NAME(invert)(int n, Stack stack, ptrdiff_t count, double *argument, uint8_t *skipped) {
    cvec *work = aligned_alloc(sizeof(cvec), sizeof(cvec) * n * (n + 1));
    if (!work) return 1;
    BY_SIZE(NAME(invert_sized), n, stack, count, argument, skipped, work)
    free(work);
    return 0;
}

INLINE void NAME(sandwich_sized)(const int n, Stack left, Stack middle, Stack right, ptrdiff_t count, ptrdiff_t slots,
                                 cvec *work) {
    cvec *first = work, *last = work + n * n, *inner = work + 2 * n * n, *half = work + 3 * n * n;
    double *lane[LANES];
    for (ptrdiff_t k = 0; k < count; k += LANES) {
        NAME(locate)(left, k, count, 0, lane);
        NAME(load)(n, lane, left.adjoint, first);
        NAME(locate)(right, k, count, 0, lane);
        NAME(load)(n, lane, right.adjoint, last);
        for (ptrdiff_t slot = 0; slot < slots; slot++) {
            NAME(locate)(middle, k, count, slot, lane);
            NAME(load)(n, lane, 0, inner);
            NAME(multiply)(n, first, inner, half);
            NAME(multiply)(n, half, last, inner);
            NAME(store)(n, lane, inner);
        }
    }
}

/* middle[k, slot] ← left[k] middle[k, slot] right[k] */
KERNEL int NAME(sandwich)(int n, Stack left, Stack middle, Stack right, ptrdiff_t count, ptrdiff_t slots) {
    cvec *work = aligned_alloc(sizeof(cvec), sizeof(cvec) * 4 * n * n);
    if (!work) return 1;
    BY_SIZE(NAME(sandwich_sized), n, left, middle, right, count, slots, work)
    free(work);
    return 0;
}

/* out[y] = Σ_z matrix[y][z] rows[z], given each row also times i. Rows are `width` doubles. */
INLINE void NAME(mix_rows)(const int n, const double *matrix, const double *rows, const double *turned,
                           ptrdiff_t width, double *out, ptrdiff_t out_stride) {
    for (int y = 0; y < n; y++, matrix += 2 * n, out += out_stride) {
        ptrdiff_t c = 0;
        for (; c + LANES <= width; c += LANES) {
            vec real_part = {0}, imaginary_part = {0};
            for (int z = 0; z < n; z++) {
                real_part += matrix[2 * z] * *(const vec *)(rows + z * width + c);
                imaginary_part += matrix[2 * z + 1] * *(const vec *)(turned + z * width + c);
            }
            *(vec *)(out + c) = real_part + imaginary_part;
        }
        for (; c < width; c++) {
            double sum = 0;
            for (int z = 0; z < n; z++)
                sum += matrix[2 * z] * rows[z * width + c] + matrix[2 * z + 1] * turned[z * width + c];
            out[c] = sum;
        }
    }
}

INLINE void NAME(apply_sized)(const int n, Stack stack, ptrdiff_t count, ptrdiff_t slots, const double *basis,
                              ptrdiff_t width, double *out, double *turned) {
    for (ptrdiff_t k = 0; k < count; k++)
        for (int x = 0; x < n; x++, basis += n * width, out += n * slots * width) {
            for (ptrdiff_t c = 0; c < n * width; c += 2) turned[c] = -basis[c + 1], turned[c + 1] = basis[c];
            for (ptrdiff_t slot = 0; slot < slots; slot++)
                NAME(mix_rows)(n, stack.data + k * stack.point_stride + slot * stack.slot_stride, basis, turned, width,
                               out + slot * width, slots * width);
        }
}

/* out[k, x, y, slot, r] = Σ_z stack[k, slot, y, z] basis[k, x, z, r] */
KERNEL int NAME(apply_to_basis)(int n, Stack stack, ptrdiff_t count, ptrdiff_t slots, const double *basis,
                                ptrdiff_t rank, double *out) {
    double *turned = malloc(sizeof(double) * 2 * rank * n);
    if (!turned) return 1;
    BY_SIZE(NAME(apply_sized), n, stack, count, slots, basis, 2 * rank, out, turned)
    free(turned);
    return 0;
}
