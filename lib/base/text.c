/* Reads numbers, addresses and names as people write them. */
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "weft_text.h"

/* Longer than any value or name that is valid. */
#define WORD_SIZE 128

typedef bool address_fn(const char *text, uint8_t *bytes);

struct address_kind {
	const char *name;
	const char *example;
	unsigned int len;
	address_fn *parse;
};

size_t weft_text_trimmed_len(const char *text)
{
	size_t len = strlen(text);

	while (len && strchr(WEFT_TEXT_BLANKS, text[len - 1]))
		len--;
	return len;
}

bool weft_text_listed(const char *word, const char *const *names)
{
	while (*names && strcmp(word, *names) != 0)
		names++;
	return *names != NULL;
}

/* Copies `text` less surrounding blanks. What is too long becomes empty, which no parser takes. */
static char *trim(const char *text, char word[WORD_SIZE])
{
	size_t len;

	text += strspn(text, WEFT_TEXT_BLANKS);
	len = weft_text_trimmed_len(text);
	memset(word, 0, WORD_SIZE);
	if (len < WORD_SIZE)
		memcpy(word, text, len);
	return word;
}

/* 16 for what is no digit. */
static unsigned int digit_value(char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	c |= 0x20;
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : 16;
}

static int parse_number(const char *word, uint64_t *value)
{
	unsigned int base = 10;
	bool overflow = false;

	if (*word == '+')
		word++;
	if (strncasecmp(word, "0x", 2) == 0) {
		base = 16;
		word += 2;
	}
	if (!*word)
		return -EINVAL;
	for (*value = 0; *word; word++) {
		if (!isxdigit((unsigned char)*word) || digit_value(*word) >= base)
			return -EINVAL;
		overflow |= __builtin_mul_overflow(*value, base, value);
		overflow |= __builtin_add_overflow(*value, digit_value(*word), value);
	}
	return overflow ? -ERANGE : 0;
}

int weft_text_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value,
		   struct weft_error *err)
{
	char word[WORD_SIZE];
	uint64_t number;

	if (parse_number(trim(text, word), &number) || number < min || number > max)
		return weft_fail(err, -EINVAL,
				 "'%.64s' is not a whole number from %" PRIu64 " to %" PRIu64, text,
				 min, max);
	*value = number;
	return 0;
}

/* Reads `count` groups of `width` bytes each, in which leading zeros may be left out if `lax`. */
static bool parse_groups(const char *word, char separator, unsigned int count, unsigned int width,
			 bool lax, uint8_t *bytes)
{
	for (unsigned int group = 0; group < count; group++) {
		unsigned int digits = 0;
		uint64_t value = 0;

		if (group && *word++ != separator)
			return false;
		for (; isxdigit((unsigned char)*word); digits++)
			value = value << 4 | digit_value(*word++);
		if (digits > 2 * width || digits < (lax ? 1 : 2 * width))
			return false;
		for (unsigned int i = width; i-- > 0;)
			*bytes++ = value >> (8 * i);
	}
	return *word == '\0';
}

int weft_text_dpid(const char *text, uint64_t *dpid, struct weft_error *err)
{
	char word[WORD_SIZE];
	uint64_t number;
	uint8_t bytes[8];

	trim(text, word);
	if (parse_groups(word, ':', 8, 1, true, bytes) ||
	    parse_groups(word, '-', 8, 1, true, bytes)) {
		*dpid = weft_load64(bytes);
		return 0;
	}
	/* Switches and controllers print an id as 16 hex digits, so 0000000000000010 may be 16. */
	if (word[0] == '0' && strlen(word) == 16 && parse_groups(word, 0, 1, 8, false, bytes) &&
	    weft_load64(bytes) > 9)
		return weft_fail(
			err, -EINVAL,
			"datapath id '%s' looks hexadecimal: write 0x%s, or a decimal number "
			"without leading zeros",
			word, word);
	if (parse_number(word, &number))
		return weft_fail(err, -EINVAL,
				 "'%.64s' is not a datapath id such as 42, 0x2a or "
				 "00:00:00:00:00:00:00:2a",
				 text);
	*dpid = number;
	return 0;
}

static bool parse_mac(const char *word, uint8_t *bytes)
{
	return parse_groups(word, ':', 6, 1, true, bytes) ||
	       parse_groups(word, '-', 6, 1, true, bytes) ||
	       parse_groups(word, '.', 3, 2, false, bytes) ||
	       parse_groups(word, 0, 1, 6, false, bytes);
}

static bool parse_ipv4(const char *word, uint8_t *bytes)
{
	return inet_pton(AF_INET, word, bytes) == 1;
}

static bool parse_ipv6(const char *word, uint8_t *bytes)
{
	return inet_pton(AF_INET6, word, bytes) == 1;
}

static bool parse_mask(const struct address_kind *kind, const char *word, uint8_t *mask)
{
	uint64_t length;

	if (kind->parse(word, mask))
		return true;
	/* Decimal only: a hexadecimal number here would be meant as a mask. */
	if (word[strspn(word, "0123456789")] || parse_number(word, &length) ||
	    length > 8 * kind->len)
		return false;
	memset(mask, 0, kind->len);
	memset(mask, 0xff, length / 8);
	if (length % 8)
		mask[length / 8] = 0xff00 >> (length % 8);
	return true;
}

static int parse_address(const struct address_kind *kind, const char *text, void *address,
			 void *mask, struct weft_error *err)
{
	char whole[WORD_SIZE];
	char word[WORD_SIZE];
	char *slash = strchr(trim(text, whole), '/');
	uint8_t value[16];
	uint8_t bits[16];

	if (slash)
		*slash = '\0';
	if (!kind->parse(trim(whole, word), value))
		return weft_fail(err, -EINVAL, "'%.100s' is not %s such as %s", text, kind->name,
				 kind->example);
	if (slash && !mask)
		return weft_fail(err, -EINVAL, "'%s' may have no prefix or mask here: write %s",
				 text, word);
	memset(bits, 0xff, sizeof(bits));
	if (slash && !parse_mask(kind, trim(slash + 1, word), bits))
		return weft_fail(err, -EINVAL,
				 "'%s' needs a prefix length from 0 to %u, or a mask, after the /",
				 text, 8 * kind->len);
	memcpy(address, value, kind->len);
	if (mask)
		memcpy(mask, bits, kind->len);
	return 0;
}

int weft_text_mac(const char *text, uint8_t address[6], uint8_t *mask, struct weft_error *err)
{
	static const struct address_kind mac = {"a MAC address", "02:00:5e:10:00:01", 6, parse_mac};

	return parse_address(&mac, text, address, mask, err);
}

int weft_text_ipv4(const char *text, uint32_t *address, uint32_t *mask, struct weft_error *err)
{
	static const struct address_kind ipv4 = {"an IPv4 address", "192.0.2.1", 4, parse_ipv4};

	return parse_address(&ipv4, text, address, mask, err);
}

int weft_text_ipv6(const char *text, uint8_t address[16], uint8_t *mask, struct weft_error *err)
{
	static const struct address_kind ipv6 = {"an IPv6 address", "2001:db8::1", 16, parse_ipv6};

	return parse_address(&ipv6, text, address, mask, err);
}

static bool same_letter(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static size_t least(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* Edits from `a` to `b`, both shorter than WORD_SIZE. Swapping neighbours is one; case is none. */
static size_t distance(const char *a, const char *b)
{
	size_t rows[3][WORD_SIZE] = {0};
	size_t a_len = strlen(a);
	size_t b_len = strlen(b);

	for (size_t j = 0; j <= b_len; j++)
		rows[0][j] = j;
	for (size_t i = 1; i <= a_len; i++) {
		const size_t *two_up = rows[(i + 1) % 3];
		const size_t *up = rows[(i + 2) % 3];
		size_t *row = rows[i % 3];

		row[0] = i;
		for (size_t j = 1; j <= b_len; j++) {
			row[j] = least(least(up[j], row[j - 1]) + 1,
				       up[j - 1] + !same_letter(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
			    same_letter(a[i - 2], b[j - 1]))
				row[j] = least(row[j], two_up[j - 2] + 1);
		}
	}
	return rows[a_len % 3][b_len];
}

const char *weft_text_nearest(const char *word, const char *const *names)
{
	const char *best = NULL;
	size_t best_edits = SIZE_MAX;
	char typed[WORD_SIZE];
	size_t len = strlen(trim(word, typed));

	for (; len && *names; names++) {
		size_t edits;
		bool cut_short;

		if (strlen(*names) >= WORD_SIZE)
			continue;
		edits = distance(typed, *names);
		cut_short = len >= 4 && strncasecmp(typed, *names, len) == 0;
		if (edits < best_edits && (cut_short || edits <= (len + 1) / 3)) {
			best = *names;
			best_edits = edits;
		}
	}
	return best;
}

int weft_text_unknown(const char *word, const char *const *names, const char *what,
		      struct weft_error *err)
{
	const char *nearest = weft_text_nearest(word, names);
	char choices[256] = "";
	size_t len = 0;

	if (nearest)
		return weft_fail(err, -EINVAL, "unknown %s '%.64s'; did you mean '%s'?", what, word,
				 nearest);
	if (!*names)
		return weft_fail(err, -EINVAL, "unknown %s '%.64s'; none is expected here", what,
				 word);
	for (; *names && len + strlen(*names) + 3 < sizeof(choices); names++)
		len += snprintf(choices + len, sizeof(choices) - len, "%s%s", len ? ", " : "",
				*names);
	return weft_fail(err, -EINVAL, "unknown %s '%.64s'; use one of: %s%s", what, word, choices,
			 *names ? ", ..." : "");
}

int weft_text_choice(const char *word, const char *const *names, const char *what,
		     struct weft_error *err)
{
	char typed[WORD_SIZE];

	trim(word, typed);
	for (int i = 0; names[i]; i++)
		if (strcasecmp(typed, names[i]) == 0)
			return i;
	return weft_text_unknown(word, names, what, err);
}

int weft_text_bool(const char *text, bool *value, struct weft_error *err)
{
	static const char *const names[] = {"false", "true", "0", "1", NULL};
	int index = weft_text_choice(text, names, "value", err);

	if (index < 0)
		return weft_fail(err, -EINVAL, "'%.64s' is neither true nor false", text);
	*value = index % 2;
	return 0;
}

size_t weft_text_json_values(const char *text, size_t len)
{
	size_t count = 1;

	for (size_t i = 0; i < len; i++)
		count += (text[i] == ',') + (text[i] == '[') + (text[i] == '{');
	return count;
}
