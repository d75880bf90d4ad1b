/* driver IN OUT [plain]: makes the calls in a file, as a host that traps every exception and rounds upwards would, or
 * else as a plain one. Prints the seconds that they took. c_driver.py has the layout. */
#define _GNU_SOURCE
#include <errno.h>
#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "ammflash.h"

typedef struct {
    int64_t job, option, kp;
    double first, second, approach, z[AMMFLASH_COMPONENTS];
} call;

typedef struct {
    int64_t status;
    union {
        ammflash_state state;
        ammflash_properties properties;
        ammflash_reaction reaction;
    } as;
} answer;

static int make(const call *c, answer *a) {
    if (c->job == 0) return ammflash_flash(c->option, c->first, c->second, c->z, &a->as.state);
    if (c->job == 1) return ammflash_phase(c->option, c->first, c->second, c->z, &a->as.properties);
    return ammflash_equilibrium(c->option, c->first, c->second, c->z, c->kp, c->approach, &a->as.reaction);
}

int main(int count, char **names) {
    FILE *in = count >= 3 ? fopen(names[1], "rb") : NULL, *out = in ? fopen(names[2], "wb") : NULL;
    if (!out || fseek(in, 0, SEEK_END)) return 2;
    size_t size = ftell(in) / sizeof(call);
    call *calls = malloc(size * sizeof *calls);
    answer *answers = calloc(size, sizeof *answers);
    rewind(in);
    if (!calls || !answers || fread(calls, sizeof *calls, size, in) != size) return 2;

    memset(answers, 1, size * sizeof *answers); /* so that the system maps its pages before the clock starts */
    fenv_t usual;
    fegetenv(&usual);
    clock_t start = clock();
    if (count == 3) {
        feclearexcept(FE_ALL_EXCEPT);
        fesetround(FE_UPWARD);
#ifdef __x86_64__
        _mm_setcsr(_MM_ROUND_UP | _MM_FLUSH_ZERO_ON); /* and no exception masked */
#endif
    } else {
        volatile double third = 1;
        third /= 3; /* as in any program that has done some arithmetic */
    }
    const int flags = fetestexcept(FE_ALL_EXCEPT), rounding = fegetround();
#ifdef __x86_64__
    const unsigned sse = _mm_getcsr();
#endif
    errno = EINTR;
    for (size_t n = 0; n < size; n++) answers[n].status = make(calls + n, answers + n);
    int is_kept = errno == EINTR && fetestexcept(FE_ALL_EXCEPT) == flags && fegetround() == rounding;
#ifdef __x86_64__
    is_kept = is_kept && _mm_getcsr() == sse;
#endif
    fesetenv(&usual);
    printf("%.6f\n", (double)(clock() - start) / CLOCKS_PER_SEC);
    if (!is_kept) fputs("the floating-point state or errno has changed\n", stderr);
    return fwrite(answers, sizeof *answers, size, out) != size || fclose(out) || !is_kept;
}
