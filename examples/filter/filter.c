// A step that splits a data set by lines. Those that hold the text in its argument go to the first
// output, and the others to the second. docs/programs.md shows how to build and run it.

#define _GNU_SOURCE
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  FILE *others = fopen("out/1", "w");
  if (argc != 2 || !others) {
    fputs("filter takes one argument, and has two outputs\n", stderr);
    return 2;
  }
  char *line = NULL;
  size_t room = 0, wanted = strlen(argv[1]);
  for (ssize_t length; (length = getline(&line, &room, stdin)) > 0;) {
    fwrite(line, 1, length, memmem(line, length, argv[1], wanted) ? stdout : others);
  }
  return ferror(stdin) || fclose(others) || fclose(stdout);
}
