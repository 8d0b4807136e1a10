/* An instance that hands a switch over to a running engine. */
#ifndef TEST_FUZZ_SOURCE_H
#define TEST_FUZZ_SOURCE_H

#include "line.h"
#include "migration.h"

#define MIGRATION_PORT 7000
#define NOTE_TYPE_AT 4

extern struct line source;

/* An offer begins a new handover, and is given the right digest. Returns the handover's id. */
uint64_t source_says(enum note_type type, struct weft_cursor body);

#endif
