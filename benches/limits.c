/* The arithmetic and bandwidth limits of one core, to set kernel speeds against.
 *
 *   cc -O3 -march=native -ffp-contract=fast limits.c -o limits
 *
 * Prints "flops GFLOP/S", then "bandwidth BYTES GB/S" for working sets of several sizes. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#if defined __AVX512F__
enum { LANES = 8, CHAINS = 16 };
#elif defined __AVX__
enum { LANES = 4, CHAINS = 12 };
#else
enum { LANES = 2, CHAINS = 12 };
#endif
enum { TRIALS = 5 };
typedef double Vector __attribute__((vector_size(LANES * sizeof(double))));

/* Keeps the compiler from knowing inputs or dropping results. */
static volatile double opaque = 0.5;

static double seconds_since(clock_t start) { return (double)(clock() - start) / CLOCKS_PER_SEC; }

/* Enough independent chains of multiply-adds to hide their latency, and few enough to stay in registers. */
static double flops(void) {
  const long rounds = 20000000;
  Vector factor = (Vector){0} + opaque, chains[CHAINS];
  for (int c = 0; c < CHAINS; c++) chains[c] = (Vector){0} + opaque * c;
  clock_t start = clock();
  for (long round = 0; round < rounds; round++) {
#pragma GCC unroll 16
    for (int c = 0; c < CHAINS; c++) chains[c] = chains[c] * factor + factor;
  }
  for (int c = 0; c < CHAINS; c++)
    for (int lane = 0; lane < LANES; lane++) opaque += 0 * chains[c][lane];
  return 2.0 * LANES * CHAINS * rounds / seconds_since(start);
}

/* Bytes read and written per second by u += b k, which is in place like a Runge-Kutta update. */
static double bandwidth(Vector *memory, size_t bytes) {
  const size_t count = bytes / 2 / sizeof(Vector), passes = ((size_t)1 << 31) / bytes;
  Vector *u = memory, *k = memory + count;
  clock_t start = clock();
  for (size_t pass = 0; pass < passes; pass++) {
    const double b = opaque;
    for (size_t i = 0; i < count; i++) u[i] += b * k[i];
    __asm__ volatile("" : : "r"(u) : "memory");
  }
  return 1.5 * bytes * passes / seconds_since(start);
}

static double larger(double a, double b) { return a > b ? a : b; }

int main(void) {
  const size_t sizes[] = {1 << 14, 1 << 18, 1 << 23, 1 << 30}, largest = sizes[3];
  Vector *memory = aligned_alloc(sizeof(Vector), largest);
  if (!memory) return fputs("out of memory\n", stderr), 1;
  for (size_t i = 0; i < largest / sizeof(Vector); i++) memory[i] = (Vector){0} + opaque;

  double best = 0;
  for (int trial = 0; trial < TRIALS; trial++) best = larger(best, flops());
  printf("flops %.1f\n", best / 1e9);
  for (size_t size = 0; size < sizeof sizes / sizeof *sizes; size++) {
    best = 0;
    for (int trial = 0; trial < TRIALS; trial++) best = larger(best, bandwidth(memory, sizes[size]));
    printf("bandwidth %zu %.1f\n", sizes[size], best / 1e9);
  }
  free(memory);
}
