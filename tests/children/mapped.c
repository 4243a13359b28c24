// Maps a file, copies each byte of its input to the file's start, and echoes it.

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  volatile char *file = mmap(0, 1, PROT_READ | PROT_WRITE, MAP_SHARED, open(argv[1], O_RDWR), 0);
  if (file == MAP_FAILED) return 1;
  for (char byte; read(0, &byte, 1) == 1;) {
    *file = byte;
    if (write(1, &byte, 1) != 1) return 1;
  }
}
