/*
 * Writes OpenFlow messages to standard output, for another implementation to read.
 *
 *   of-filter recode           each message of the input again, or the ERROR that it earns
 *   of-filter errors VERSION   one ERROR of each kind
 *   of-filter fitted VERSION   rules for seeded packets under fitted masks
 *   of-filter widened VERSION  the same under any masks, widened
 *   of-filter own VERSION      the messages about tables that Weft makes up
 *   of-filter renumber         each message of the input with 100 added to its odd numbers, and
 *                              without the records that have an even one
 */
#include <stdio.h>

#include "draw.h"
#include "recode.h"

#define FITTED_RULES 1000

static uint8_t out[WEFT_OF_MAX_LEN];

static bool emit(int len)
{
	if (len < 0)
		fprintf(stderr, "cannot encode: %s\n", strerror(-len));
	return len >= 0 && fwrite(out, 1, len, stdout) == (size_t)len;
}

static bool keep_odd(WEFT_UNUSED void *arg, WEFT_UNUSED enum weft_of_thing thing, uint32_t *number)
{
	if (*number >= WEFT_OF_METER_MAX)
		return true;
	*number += 100;
	return *number % 2;
}

static struct recoded renumber(const uint8_t *msg, uint8_t *into, WEFT_UNUSED size_t size)
{
	enum weft_of_error error =
		weft_of_numbers_edit(memcpy(into, msg, weft_of_len(msg)), keep_odd, NULL);

	return (struct recoded){error, weft_of_len(into)};
}

static bool filter_input(struct recoded (*filter)(const uint8_t *msg, uint8_t *into, size_t size))
{
	static uint8_t msg[WEFT_OF_MAX_LEN];

	while (fread(msg, WEFT_OF_HEADER_LEN, 1, stdin) == 1) {
		size_t len = weft_of_len(msg);
		size_t body = len - WEFT_OF_HEADER_LEN;
		struct recoded result;

		if (len < WEFT_OF_HEADER_LEN ||
		    fread(msg + WEFT_OF_HEADER_LEN, 1, body, stdin) != body)
			return false;
		result = filter(msg, out, sizeof(out));
		if (result.error)
			result.len = weft_of_error_encode(out, sizeof(out), msg[0], result.error,
							  msg, len);
		if (!emit(result.len))
			return false;
	}
	return true;
}

static bool write_errors(uint8_t version)
{
	const uint8_t echo[] = {version, WEFT_OF_ECHO_REQUEST, 0, 8, 0, 0, 0, 7};

	for (int error = WEFT_OF_OK + 1; error <= WEFT_OF_E_BAD_GOTO; error++) {
		if (!emit(weft_of_error_encode(out, sizeof(out), version, error, echo,
					       sizeof(echo))))
			return false;
	}
	return true;
}

static bool write_rules(uint8_t version, bool widen)
{
	for (int count = 0; count < FITTED_RULES;) {
		struct weft_flow mask = {0};
		struct weft_of_flow_mod fm;
		struct weft_flow flow;

		draw_flow(&flow);
		draw_mask(weft_flow_fields(&flow) &
				  weft_of_matchable(widen ? WEFT_OF_1_3 : version),
			  2, &mask);
		if (!widen && !weft_of_mask_fit(version, &flow, &mask))
			continue;
		weft_of_flow_mod_init(&fm, ++count);
		weft_match_from_flow(&fm.match, &flow, &mask);
		if (widen)
			weft_of_match_widen(version, &fm.match);
		if (!emit(weft_of_flow_mod_encode(out, sizeof(out), version, count, &fm)))
			return false;
	}
	return true;
}

static bool write_own(uint8_t version)
{
	uint8_t sums[WEFT_OF_AGGREGATE_MAX_LEN];
	struct weft_of_multipart part = {
		.kind = WEFT_OF_MULTIPART_AGGREGATE,
		.body = {sums, weft_of_aggregate_encode(sums, version, 5, 6, 7)}};
	struct weft_of_flow_mod fm;

	weft_of_wipe_init(&fm, version);
	if (!emit(weft_of_flow_mod_encode(out, sizeof(out), version, 0, &fm)) ||
	    !emit(weft_of_flow_request_encode(out, sizeof(out), version, 0)) ||
	    !emit(weft_of_multipart_encode(out, sizeof(out), version, WEFT_OF_MULTIPART_REPLY, 0,
					   &part)))
		return false;
	if (version == WEFT_OF_1_0)
		return true;
	if (!emit(weft_of_thing_delete_encode(out, version, WEFT_OF_GROUP, 8)))
		return false;
	return version < WEFT_OF_1_3 ||
	       emit(weft_of_thing_delete_encode(out, version, WEFT_OF_METER, WEFT_OF_ALL_METERS));
}

int main(int argc, char **argv)
{
	int version = argc == 3 ? weft_of_version_parse(argv[2]) : 0;

	if (argc == 2 && strcmp(argv[1], "recode") == 0)
		return !filter_input(recode);
	if (argc == 2 && strcmp(argv[1], "renumber") == 0)
		return !filter_input(renumber);
	if (version > 0 && strcmp(argv[1], "errors") == 0)
		return !write_errors(version);
	if (version > 0 && strcmp(argv[1], "fitted") == 0)
		return !write_rules(version, false);
	if (version > 0 && strcmp(argv[1], "widened") == 0)
		return !write_rules(version, true);
	if (version > 0 && strcmp(argv[1], "own") == 0)
		return !write_own(version);
	fprintf(stderr, "usage: %s recode | renumber | {errors|fitted|widened|own} VERSION\n",
		argv[0]);
	return 2;
}
