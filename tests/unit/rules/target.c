/* See target.h. */
#include "target.h"

#include "trial.h"

static void count_sent(void *arg, const struct weft_command *command, uint32_t tag)
{
	static uint8_t wire[WEFT_OF_MAX_LEN];
	struct target *target = arg;

	if (command->fm)
		weft_of_flow_mod_encode(wire, sizeof(wire), target->version, tag, command->fm);
	target->sent++;
}

static void ignore(void *arg, unsigned int author, unsigned int guard,
		   const struct weft_match *match)
{
}

struct target target_for(const struct rig *rig, unsigned int max_rules, size_t max_bytes)
{
	struct target target = {.store = weft_rules_store_create(max_rules, max_bytes),
				.modules = rig_modules(rig, 0),
				.version = rig->sw.table.version};

	weft_rules_store_set_time(target.store, WEFT_SECOND);
	return target;
}

struct weft_rules *target_load(struct target *target, struct weft_of_bytes image)
{
	static const struct weft_rules_sink sink = {count_sent, ignore};
	uint8_t *copy = memcpy(malloc(image.len ?: 1), image.data, image.len);
	struct weft_rules *rules;

	target->sent = 0;
	target->err.text[0] = '\0';
	rules = weft_rules_load(target->store, target->version, &target->modules,
				(struct weft_of_bytes){copy, image.len}, &target->usage, &sink,
				target, &target->err);
	free(copy);
	assert_int_equal(target->sent, 0);
	assert_true(rules || (target->err.text[0] && !target->store->pool.used));
	return rules;
}

void image_seal(uint8_t *bytes, size_t len)
{
	weft_store32(bytes + len - 4, image_checksum(bytes, len - 4));
}

void target_use(struct target *target, struct weft_rules *rules, uint64_t *dice)
{
	struct weft_rules_modules modules = target->modules;
	uint8_t error[WEFT_OF_ERROR_MAX_LEN];
	uint8_t culprit[8] = {target->version, WEFT_OF_FLOW_MOD, 0, 8};

	for (unsigned int turn = 0; turn < 12; turn++) {
		uint32_t id = 1U << 24 | roll(dice, rules->reals.count + 1);

		weft_of_error_encode(error, sizeof(error), target->version,
				     turn % 4 ? WEFT_OF_E_PERMISSION : WEFT_OF_E_TABLE_FULL,
				     culprit, sizeof(culprit));
		if (turn % 2)
			weft_rules_removed(rules, &(struct weft_of_flow_removed){
							  .cookie = rules->cookie_base | id,
							  .reason = roll(dice, 3)});
		else
			weft_rules_rejected(rules, id, error);
		modules.starting = turn / 6;
		weft_rules_set_modules(rules, &modules);
	}
	weft_rules_store_set_time(target->store, 20 * WEFT_SECOND);
	weft_rules_tick(rules);
	modules.forgotten = UINT64_MAX;
	weft_rules_set_modules(rules, &modules);
	assert_int_equal(target->usage.module_rules, 0);
	weft_rules_close(rules);
	weft_rules_store_set_time(target->store, WEFT_SECOND);
}
