/*
 * Reads values as people write them. Each parser takes the whole string, less surrounding blanks,
 * and returns 0, or -EINVAL with an error that quotes the value and shows a valid form.
 */
#ifndef WEFT_TEXT_H
#define WEFT_TEXT_H

#include "weft_error.h"

#define WEFT_TEXT_BLANKS " \t\r\n"

/* The length of `text` less the blanks at its end. */
size_t weft_text_trimmed_len(const char *text);

/* Whether `word` is in `names` (ended by NULL), letter for letter. */
bool weft_text_listed(const char *word, const char *const *names);

/* true, false, 1 or 0, in any letter case. */
int weft_text_bool(const char *text, bool *value, struct weft_error *err);

/* Decimal, or hexadecimal after 0x. A leading zero does not mean octal. */
int weft_text_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value,
		   struct weft_error *err);

/* Decimal, 0x hexadecimal, or eight bytes with colons. */
int weft_text_dpid(const char *text, uint64_t *dpid, struct weft_error *err);

/*
 * Addresses, in network order. With `mask` NULL only a plain address is taken. Otherwise /LENGTH
 * or /MASK may follow, and `mask` is all ones without it. Bits outside the mask stay in `address`.
 */
int weft_text_mac(const char *text, uint8_t address[6], uint8_t *mask, struct weft_error *err);
int weft_text_ipv4(const char *text, uint32_t *address, uint32_t *mask, struct weft_error *err);
int weft_text_ipv6(const char *text, uint8_t address[16], uint8_t *mask, struct weft_error *err);

/* At least as many values as JSON text has. Parsing takes up to 250 bytes for each. */
size_t weft_text_json_values(const char *text, size_t len);

/* The entry of `names` (ended by NULL) that `word` is most likely a slip for, or NULL. */
const char *weft_text_nearest(const char *word, const char *const *names);

/*
 * The index of `word` in `names` (ended by NULL), in any letter case. If it is not there: -EINVAL,
 * and an error of the form "unknown WHAT 'WORD'" with the nearest name or the choices.
 */
int weft_text_choice(const char *word, const char *const *names, const char *what,
		     struct weft_error *err);

/* That error alone, for a caller that has its own way to look `word` up. Returns -EINVAL. */
int weft_text_unknown(const char *word, const char *const *names, const char *what,
		      struct weft_error *err);

#endif
