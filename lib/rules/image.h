/*
 * The format of a switch's rules on their way to another process, which may be of another release.
 * Any change to it, or to what a walk makes of a path, takes a new IMAGE_FORMAT.
 *
 * Each name is followed by its bytes. Numbers are big-endian. A `time` is 4 bytes, signed: ticks
 * after the save. A `module` is 1 byte: its index in the specification. A list starts with a count
 * of 4 bytes, unless it says otherwise. Masks and rules are referred to by their place in their
 * list, from 1.
 *
 * image    magic:4 format:2 version:1 dpid:8 composition:8 salt:3 SWITCH_*:1 phase:4 origin:time
 *          last_serial:4 next_group:4 next_meter:4 view... [mask] [rule] [undo] [number]
 *          indexes:4 [resting id:4] node [cached] [retired] crc32c:4
 * view     VIEW_*:1 warned:4 debt:8 [id:1 TABLE_*:1]:2        one for each module of the plan
 * mask     [OXM field:1 bytes]:1      fields that share their bytes go by the lowest number
 * match    mask:4 bytes               one for each byte of the mask that is not 0
 * rule     module table:1 standing:1 match, and unless it is a silence:
 *          priority:2 serial:4 age:5 packets:8 bytes:8 lonely:1 reason:1 terms,
 *          and if it has a timeout: ends:time used:time
 * terms    cookie:8 xid:4 address:4 flags:1 idle:2 hard:2 body
 * body     has:1 goto:1 BODY_*:1 [action]:2, with BODY_MORE: [action]:2 meter:4 metadata:8 mask:8
 *          [byte of unknown instructions]:2 [byte of unknown fields]:2
 * action   type:1 len:2 arg:4, and by its type: queue:4, or field:1 value, or `len` bytes
 * undo     rule:4 ends:time reactive:1 terms
 * number   thing:1 module own:4 real:4
 * node     kind:1, and for a fork: with FORK_TABLE module table:1; [rule or option:4 node]
 *          or for a leaf: MARK_*:1 label:2 priority:2 match, and with MARK_REAL: digest:8 real
 * cached   label:2 match silent modules:4 real
 * retired  real
 * real     id:4 REAL_*:1 idle:2 packets:8 bytes:8 ends:time [rule:4 LINK_*:1]:1
 */
#ifndef WEFT_RULES_IMAGE_H
#define WEFT_RULES_IMAGE_H

#include "rules.h"

#define IMAGE_MAGIC 0x5752554c /* "WRUL" */
#define IMAGE_FORMAT 1
#define IMAGE_CHECKSUM_LEN 4

/* These go into an image as they are numbered. */
_Static_assert(RULE_GONE == 5 && LEAF_BASE == 7 && WEFT_ACTION_OPAQUE == 17 && WEFT_OF_METER == 2 &&
		       WEFT_OF_HAS_GOTO == 0x10 && WEFT_FIELD_COUNT == 50 && TICKS_PER_SECOND == 10,
	       "the image has changed its format");

enum {
	SWITCH_MISS_CAME = 1 << 0,
	SWITCH_CROWDED = 1 << 1,
	SWITCH_MISSES_COME = 1 << 2,

	VIEW_CONNECTED = 1 << 0,
	VIEW_STARTING = 1 << 1,
	VIEW_TRANSLATED = 1 << 2,
	VIEW_HIDES = 1 << 3,
	VIEW_ASKS = 1 << 4,
	VIEW_FORKED = 1 << 5,

	TABLE_HAD_AHEAD = 1 << 0,
	TABLE_HAD_REACTIVE = 1 << 1,
	TABLE_HAD_FIELDS = 1 << 2,
	TABLE_HAD_EDITED = 1 << 3,

	BODY_MORE = 1 << 0,

	MARK_REAL = 1 << 0,
	MARK_ECHOES = 1 << 1,
	MARK_RETRIED = 1 << 2,

	REAL_ENDS = 1 << 0,
	REAL_COPIES = 1 << 1,
	REAL_RESENT = 1 << 2,
	REAL_MODIFIED = 1 << 3,
	REAL_BEHIND_CACHE = 1 << 4,
	REAL_FOR_NEWEST = 1 << 5,

	LINK_EDITED = 1 << 0,
	LINK_FRESH = 1 << 1,
	LINK_AUTHOR = 1 << 2,
};

/* Where in a flow a mask's bytes that are not 0 lie, in the image's order. */
struct form {
	uint8_t count;
	uint8_t at[sizeof(struct weft_flow)];
};

/* The fields by which the image names the mask. */
uint64_t image_fields(const struct weft_flow *mask);
void image_form(const struct weft_flow *mask, uint64_t fields, struct form *form);
/* Tells apart the plans under which the same views would give other rules. */
uint64_t image_fingerprint(const struct weft_plan *plan);
uint32_t image_checksum(const uint8_t *bytes, size_t len);

#endif
