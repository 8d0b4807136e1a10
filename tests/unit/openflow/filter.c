/*
 * Writes OpenFlow messages to standard output, for another implementation to read.
 *
 *   of-filter recode           each message of the input again, or the ERROR that it earns
 *   of-filter errors VERSION   one ERROR of each kind
 *   of-filter fitted VERSION   rules for seeded packets under fitted masks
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

static bool recode_input(void)
{
	static uint8_t msg[WEFT_OF_MAX_LEN];

	while (fread(msg, WEFT_OF_HEADER_LEN, 1, stdin) == 1) {
		size_t len = weft_of_len(msg);
		size_t body = len - WEFT_OF_HEADER_LEN;
		struct recoded result;

		if (len < WEFT_OF_HEADER_LEN ||
		    fread(msg + WEFT_OF_HEADER_LEN, 1, body, stdin) != body)
			return false;
		result = recode(msg, out, sizeof(out));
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

static bool write_fitted(uint8_t version)
{
	for (int count = 0; count < FITTED_RULES;) {
		struct weft_flow mask = {0};
		struct weft_of_flow_mod fm;
		struct weft_flow flow;

		draw_flow(&flow);
		draw_mask(weft_flow_fields(&flow) & weft_of_matchable(version), 2, &mask);
		if (!weft_of_mask_fit(version, &flow, &mask))
			continue;
		weft_of_flow_mod_init(&fm, ++count);
		weft_match_from_flow(&fm.match, &flow, &mask);
		if (!emit(weft_of_flow_mod_encode(out, sizeof(out), version, count, &fm)))
			return false;
	}
	return true;
}

int main(int argc, char **argv)
{
	int version = argc == 3 ? weft_of_version_parse(argv[2]) : 0;

	if (argc == 2 && strcmp(argv[1], "recode") == 0)
		return !recode_input();
	if (version > 0 && strcmp(argv[1], "errors") == 0)
		return !write_errors(version);
	if (version > 0 && strcmp(argv[1], "fitted") == 0)
		return !write_fitted(version);
	fprintf(stderr, "usage: %s recode | errors VERSION | fitted VERSION\n", argv[0]);
	return 2;
}
