/* The fuzzers' targets. Each takes one input; seeds.py writes examples of its form. */
#ifndef TEST_FUZZ_H
#define TEST_FUZZ_H

#include <stdio.h>
#include <stdlib.h>

#include "weft_cursor.h"

/* What must hold whatever the input. */
#define REQUIRE(condition)                                                                  \
	do {                                                                                \
		if (!(condition)) {                                                         \
			fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition); \
			abort();                                                            \
		}                                                                           \
	} while (0)

/* The caller frees both. The first has just the size asked for, so that an overrun is seen. */
uint8_t *copy_of(struct weft_cursor in, size_t extra);
char *text_of(struct weft_cursor in);
/* A length (2) and that many bytes, or all that are left. */
struct weft_cursor take_piece(struct weft_cursor *in);
/* The path of a file with these bytes, until the next call. */
const char *file_of(struct weft_cursor in);

void fuzz_packet(struct weft_cursor in);
void fuzz_tcp(struct weft_cursor in);
void fuzz_openflow(struct weft_cursor in);
void fuzz_switch(struct weft_cursor in);
void fuzz_netide(struct weft_cursor in);
void fuzz_controller(struct weft_cursor in);
void fuzz_zeromq(struct weft_cursor in);
void fuzz_migration(struct weft_cursor in);
void fuzz_arrival(struct weft_cursor in);
void fuzz_rules(struct weft_cursor in);
void fuzz_composition(struct weft_cursor in);
void fuzz_configuration(struct weft_cursor in);
void fuzz_table(struct weft_cursor in);
void fuzz_yang(struct weft_cursor in);
void fuzz_restconf(struct weft_cursor in);
void fuzz_telemetry(struct weft_cursor in);
void fuzz_etcd(struct weft_cursor in);
/* These are in weft-fuzz-others. */
void fuzz_proxy(struct weft_cursor in);
void fuzz_client(struct weft_cursor in);
void fuzz_capture(struct weft_cursor in);

#endif
