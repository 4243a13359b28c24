// A step that does what its argument says: work that tests can check, or misbehaviour.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static unsigned char block[1 << 16];

// The first input, with the bits of each byte flipped.
static void invert(void) {
  for (size_t length; (length = fread(block, 1, sizeof block, stdin)) > 0;) {
    for (size_t at = 0; at < length; at += 8) *(uint64_t *)(block + at) ^= UINT64_MAX;
    fwrite(block, 1, length, stdout);
  }
}

// The last 4 bytes of the second input.
static void tail(void) {
  FILE *second = fopen("/in/1", "r");
  fseek(second, -4, SEEK_END);
  fwrite(block, 1, fread(block, 1, 8, second), stdout);
}

// Processors differ in the sign and payload that they give these.
static void nans(void) {
  volatile float zero = 0, odd;
  volatile double negative = -1;
  *(volatile uint32_t *)&odd = 0xffc12345;
  union { float value; uint32_t bits; } quotient = {zero / zero}, sum = {odd + 1};
  union { double value; uint64_t bits; } root = {__builtin_sqrt(negative)};
  printf("%x %x %llx", quotient.bits, sum.bits, root.bits);
}

static void world(void) {
  uint64_t random;
  getentropy(&random, sizeof random);
  int opened = !!fopen("/etc/passwd", "r") + !!fopen("../x", "w") + !!fopen("in/0", "w");
  printf("time %lld random %llx opened %d home %d", time(NULL), random, opened, !!getenv("HOME"));
}

int main(int argc, char **argv) {
  const char *mode = argc > 1 ? argv[1] : "";
  if (!strcmp(mode, "invert")) invert();
  else if (!strcmp(mode, "tail")) tail();
  else if (!strcmp(mode, "nans")) nans();
  else if (!strcmp(mode, "world")) world();
  else if (!strcmp(mode, "trap")) __builtin_trap();
  else if (!strcmp(mode, "loop")) for (volatile int turns = 0;; turns++) {}
  else if (!strcmp(mode, "flood")) for (;;) write(1, block, sizeof block);
  else if (!strcmp(mode, "grow")) for (;;) __builtin_wasm_memory_grow(0, 16);
  else return fprintf(stderr, "no such mode: %s\n", mode), 3;
}
