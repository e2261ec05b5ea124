/* Builds a file into the program, as a terminated text. The path starts from the project's root,
 * and the Makefile must list the file as a prerequisite of the object. */
#ifndef API_EMBED_H
#define API_EMBED_H

#define EMBED(name, path)                                                                          \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection");        \
    extern __attribute__((visibility("hidden"))) const char(name)[]

#endif
