/* The public samples of OpenFlow 1.0 and 1.2 to 1.5: whole, cut short and damaged. */
#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

#include "draw.h"
#include "hex.h"
#include "recode.h"
#include "weft_of_async.h"

#define SAMPLES 314
#define MUTANTS 400

static struct sample {
	char name[128];
	uint8_t *msg;
	size_t len;
} samples[SAMPLES + 1];
static size_t found;

static uint8_t out[WEFT_OF_MAX_LEN];

static void load(struct sample *sample, const char *path)
{
	FILE *file = fopen(path, "rb");
	size_t file_len;

	assert_non_null(file);
	snprintf(sample->name, sizeof(sample->name), "%s", strrchr(path, '/') + 1);
	file_len = fread(out, 1, sizeof(out), file);
	fclose(file);
	sample->len = weft_of_len(out);
	/* This one file has eight bytes after its message. */
	assert_int_equal(file_len - sample->len,
			 strstr(path, "OFP15-meter_features_reply") ? 8 : 0);
	sample->msg = framed_copy(out, sample->len);
}

/* The samples end with one that has no message. */
static const struct sample *first_or_skip(void)
{
	const char *source = getenv("WEFT_SOURCE_DIR");
	char pattern[4096];
	glob_t paths;

	if (found)
		return samples;
	snprintf(pattern, sizeof(pattern), "%s/../shared/data/openflow/*/*.packet",
		 source ? source : ".");
	if (glob(pattern, 0, NULL, &paths)) {
		print_message("no samples at %s\n", pattern);
		skip();
	}
	assert_int_equal(paths.gl_pathc, SAMPLES);
	for (; found < SAMPLES; found++)
		load(&samples[found], paths.gl_pathv[found]);
	globfree(&paths);
	return samples;
}

/* The type that a file's name tells: the type's own name, or the first of these words it has. */
static enum weft_of_type type_by_name(const char *name)
{
	static const struct {
		const char *word;
		enum weft_of_type type;
	} words[] = {
		{"ovs-ofctl", WEFT_OF_FLOW_MOD},
		{"switch_features", WEFT_OF_FEATURES_REPLY},
		{"bundle_ctrl", WEFT_OF_BUNDLE_CONTROL},
		{"bundle_add", WEFT_OF_BUNDLE_ADD_MESSAGE},
		{"error_msg", WEFT_OF_ERROR},
		{"_request.", WEFT_OF_MULTIPART_REQUEST},
		{"_reply.", WEFT_OF_MULTIPART_REPLY},
		{"flow_mod", WEFT_OF_FLOW_MOD},
		{"packet_out", WEFT_OF_PACKET_OUT},
	};
	const char *stem = strstr(name, "ofp_") ? strstr(name, "ofp_") + 4 : strrchr(name, '-') + 1;

	for (int type = 0; type < WEFT_OF_UNKNOWN; type++) {
		const char *own = weft_of_type_name(type);

		if (strncasecmp(stem, own, strlen(own)) == 0 && stem[strlen(own)] == '.')
			return type;
	}
	for (size_t i = 0; i < WEFT_DIM(words); i++) {
		if (strstr(name, words[i].word))
			return words[i].type;
	}
	return WEFT_OF_UNKNOWN;
}

static void every_sample_frames_and_has_the_type_in_its_name(void **state)
{
	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		enum weft_of_type type = weft_of_type(s->msg);
		int len = weft_of_encode(out, sizeof(out), s->msg[0], type, weft_of_xid(s->msg),
					 s->msg + 8, s->len - 8);

		if (type != type_by_name(s->name) || weft_of_check_len(s->msg))
			fail_msg("%s: %s of %zu bytes", s->name, weft_of_type_name(type), s->len);
		assert_int_equal(len, s->len);
		assert_memory_equal(out, s->msg, len);
	}
}

/* Open vSwitch refuses these too. */
static enum weft_of_error fault_of(const char *name)
{
	/* It matches TCP, UDP, ARP, IPv6 and MPLS at once. */
	if (strstr(name, "-60-ofp_flow_mod") || strstr(name, "5-58-ofp_flow_mod"))
		return WEFT_OF_E_MATCH_PREREQUISITE;
	/* Its last rule has an instruction twice. */
	if (strstr(name, "4-12-ofp_flow_stats_reply") || strstr(name, "5-12-ofp_flow_stats_reply"))
		return WEFT_OF_E_INSTRUCTION;
	if (strstr(name, "OFP15-flow_desc_reply"))
		return WEFT_OF_E_INSTRUCTION_LEN;
	return WEFT_OF_OK;
}

/* `out` holds our encoding, which must come out as it is when it goes through once more. */
static void assert_stable(int len)
{
	uint8_t *ours = framed_copy(out, len);

	assert_survives(ours);
	free(ours);
}

static void assert_same_rule(const uint8_t *a, const uint8_t *b)
{
	static struct weft_of_scratch scratch[2];
	struct weft_of_flow_mod fm[2];

	assert_int_equal(weft_of_flow_mod_decode(a, &fm[0], &scratch[0]), WEFT_OF_OK);
	assert_int_equal(weft_of_flow_mod_decode(b, &fm[1], &scratch[1]), WEFT_OF_OK);
	assert_memory_equal(&fm[0].match, &fm[1].match, sizeof(fm->match));
	assert_int_equal(fm[0].opaque_fields.len, fm[1].opaque_fields.len);
	assert_int_equal(fm[0].instructions.opaque.len, fm[1].instructions.opaque.len);
	assert_memory_equal(scratch[0].opaque, scratch[1].opaque,
			    fm->opaque_fields.len + fm->instructions.opaque.len);
	assert_true(weft_actions_equal(fm[0].instructions.apply, fm[1].instructions.apply));
	assert_true(weft_actions_equal(fm[0].instructions.write, fm[1].instructions.write));
	assert_int_equal(fm[0].instructions.has, fm[1].instructions.has);
	assert_int_equal(fm[0].priority, fm[1].priority);
}

/* These order their parts otherwise, count ignored address bits past 32, or lack counters. */
static bool is_canonical(const struct sample *s)
{
	static const char *const others[] = {"1-2-ofp_flow_mod", "3-2-ofp_flow_mod",
					     "5-2-ofp_flow_mod", "OFP15-flow_removed",
					     "4-2-ofp_flow_mod", "of13-match_conj"};

	for (size_t i = 0; i < WEFT_DIM(others); i++) {
		if (strstr(s->name, others[i]))
			return false;
	}
	return true;
}

static void samples_are_encoded_as_they_came(void **state)
{
	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		struct recoded result;

		result = recode(s->msg, out, sizeof(out));
		if (result.error != fault_of(s->name) || result.len < 0)
			fail_msg("%s: %s, %d", s->name, weft_of_error_name(result.error),
				 result.len);
		if (!result.len)
			continue;
		if (is_canonical(s) && memcmp(out, s->msg, s->len) != 0)
			fail_msg("%s is encoded otherwise", s->name);
		if (weft_of_type(s->msg) == WEFT_OF_FLOW_MOD)
			assert_same_rule(s->msg, out);
		assert_stable(result.len);
	}
}

static void the_bodies_of_unknown_versions_are_refused(void **state)
{
	const uint64_t decoded = WEFT_BIT(WEFT_OF_FEATURES_REPLY) | WEFT_BIT(WEFT_OF_PACKET_IN) |
				 WEFT_BIT(WEFT_OF_FLOW_REMOVED) | WEFT_BIT(WEFT_OF_PORT_STATUS) |
				 WEFT_BIT(WEFT_OF_PACKET_OUT) | WEFT_BIT(WEFT_OF_FLOW_MOD) |
				 WEFT_BIT(WEFT_OF_MULTIPART_REQUEST) |
				 WEFT_BIT(WEFT_OF_MULTIPART_REPLY);

	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		uint8_t *msg = framed_copy(s->msg, s->len);

		msg[0] = WEFT_OF_1_5 + 1;
		if (decoded & WEFT_BIT(weft_of_type(msg)))
			assert_int_equal(recode(msg, out, sizeof(out)).error,
					 WEFT_OF_E_BAD_VERSION);
		free(msg);
	}
}

static void an_encoder_needs_exactly_the_room_of_its_message(void **state)
{
	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		int len = recode(s->msg, out, sizeof(out)).len;

		for (int size = 1; size <= len && size < 600; size++) {
			uint8_t *room = malloc(size);

			assert_int_equal(recode(s->msg, room, size).len,
					 size < len ? -ENOSPC : len);
			if (size == len)
				assert_memory_equal(room, out, len);
			free(room);
		}
	}
}

static bool keep_number(void *count, enum weft_of_thing thing, uint32_t *number)
{
	++*(unsigned int *)count;
	return true;
}

static bool keep_some_numbers(void *arg, enum weft_of_thing thing, uint32_t *number)
{
	return draw(4);
}

static bool any_actions(void *arg, struct weft_actions actions)
{
	return true;
}

static uint32_t no_rules(void *arg, uint8_t table)
{
	return 0;
}

static void the_numbers_in_samples_are_found_and_can_be_left_alone(void **state)
{
	/* A bucket counts twice: it watches a port and a group. */
	static const struct {
		const char *name;
		unsigned int numbers;
	} expected[] = {
		{"1-6-ofp_switch_features", 2},	   {"4-21-ofp_group_mod", 3},
		{"4-22-ofp_port_mod", 1},	   {"4-29-ofp_port_stats_request", 1},
		{"4-30-ofp_port_stats_reply", 2},  {"4-33-ofp_group_desc_request", 0},
		{"4-34-ofp_group_desc_reply", 3},  {"4-38-ofp_queue_stats_reply", 3},
		{"4-45-ofp_meter_mod", 1},	   {"4-48-ofp_meter_config_reply", 1},
		{"4-50-ofp_meter_stats_reply", 1}, {"4-54-ofp_port_desc_reply", 2},
		{"4-58-ofp_group_stats_reply", 1}, {"3-6-ofp_features_reply", 2},
		{"3-21-ofp_group_mod", 3},	   {"3-30-ofp_port_stats_reply", 2},
		{"3-38-ofp_queue_stats_reply", 3}, {"5-30-ofp_port_stats_reply", 2},
		{"5-36-ofp_queue_stats_reply", 3}, {"5-52-ofp_port_desc_reply", 2},
		{"5-64-ofp_queue_desc_reply", 2},  {"OFP15-group_mod", 3},
		{"OFP15-group_desc_request", 1},   {"OFP15-port_desc_request", 1},
	};
	size_t met = 0;

	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		unsigned int numbers = 0;

		memcpy(out, s->msg, s->len);
		assert_int_equal(weft_of_numbers_edit(out, keep_number, &numbers), WEFT_OF_OK);
		assert_memory_equal(out, s->msg, s->len);
		for (size_t i = 0; i < WEFT_DIM(expected); i++) {
			if (!strstr(s->name, expected[i].name))
				continue;
			if (numbers != expected[i].numbers)
				fail_msg("%s has %u numbers", s->name, numbers);
			met++;
		}
	}
	assert_int_equal(met, WEFT_DIM(expected));
}

static void every_asynchronous_sample_has_a_kind(void **state)
{
	uint32_t kinds = 0;

	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		enum weft_of_async_kind kind;
		uint8_t reason;
		bool known = weft_of_async_classify(s->msg, &kind, &reason);

		assert_int_equal(known, weft_of_role(weft_of_type(s->msg)) == WEFT_OF_ASYNC);
		if (known)
			assert_in_range(reason, 0, 6);
		kinds |= known ? 1U << kind : 0;
	}
	assert_int_equal(kinds, 0xff & ~(1U << WEFT_OF_ASYNC_FLOW_STATS));
}

static void assert_edits_stay_within(uint8_t *msg)
{
	static struct weft_of_scratch scratch;
	size_t len = weft_of_len(msg);

	if (weft_of_type(msg) == WEFT_OF_GROUP_MOD)
		weft_of_buckets_all(msg, any_actions, NULL, &scratch);
	if (weft_of_type(msg) == WEFT_OF_SET_ASYNC)
		weft_of_async_insist(msg);
	weft_of_async_classify(msg, &(enum weft_of_async_kind){0}, &(uint8_t){0});
	weft_of_bundle_follow_xid(msg);
	weft_of_silences_switch(msg);
	weft_of_numbers_edit(msg, keep_some_numbers, NULL);
	if (weft_of_type(msg) == WEFT_OF_MULTIPART_REPLY)
		weft_of_table_stats_edit(msg, no_rules, NULL, true);
	assert_in_range(weft_of_len(msg), WEFT_OF_HEADER_LEN, len);
	assert_int_equal(weft_of_check_len(msg), WEFT_OF_OK);
}

/* Frees `msg`. What is accepted must be encodable. A sanitizer sees any read out of bounds. */
static void assert_refused_or_kept(uint8_t *msg)
{
	struct recoded result = recode(msg, out, sizeof(out));

	/* But for a report in OpenFlow 1.1 that has an OXM match, which is only read. */
	if (result.len == -ENOTSUP && msg[0] == WEFT_OF_1_1 && msg[1] == WEFT_OF_MULTIPART_REPLY)
		result.len = 0;
	assert_true(result.len >= 0);
	if (result.len && weft_of_type(msg) == WEFT_OF_FLOW_MOD)
		assert_same_rule(msg, out);
	if (result.len)
		assert_stable(result.len);
	if (weft_of_type(msg) == WEFT_OF_ERROR)
		weft_of_error_set_xid(msg, 1);
	if (!weft_of_check_len(msg))
		assert_edits_stay_within(msg);
	free(msg);
}

static void every_truncation_is_refused_or_kept(void **state)
{
	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		for (size_t len = WEFT_OF_HEADER_LEN; len < s->len; len++)
			assert_refused_or_kept(framed_copy(s->msg, len));
	}
}

/* The versions are much alike, so a sample of one makes a good mutant of another. */
static void every_mutant_is_refused_or_kept(void **state)
{
	for (const struct sample *s = first_or_skip(); s->msg; s++) {
		for (int round = 0; round < MUTANTS && s->len > WEFT_OF_HEADER_LEN; round++) {
			uint8_t *msg = framed_copy(s->msg, s->len);

			if (!draw(4))
				msg[0] = WEFT_OF_1_0 + draw(WEFT_OF_1_5);
			for (uint32_t left = 1 + draw(3); left; left--)
				msg[8 + draw(s->len - 8)] ^= draw(2) ? 1U << draw(8) : draw(256);
			assert_refused_or_kept(msg);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_sample_frames_and_has_the_type_in_its_name),
		cmocka_unit_test(samples_are_encoded_as_they_came),
		cmocka_unit_test(the_bodies_of_unknown_versions_are_refused),
		cmocka_unit_test(an_encoder_needs_exactly_the_room_of_its_message),
		cmocka_unit_test(the_numbers_in_samples_are_found_and_can_be_left_alone),
		cmocka_unit_test(every_asynchronous_sample_has_a_kind),
		cmocka_unit_test(every_truncation_is_refused_or_kept),
		cmocka_unit_test(every_mutant_is_refused_or_kept),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
