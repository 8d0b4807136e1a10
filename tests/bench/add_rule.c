/*
 * For tools/bench: what it costs lib/rules to add a rule to a table of a given size, from a
 * module's FLOW_MOD on the wire to the switch's. doc/benchmarks.md describes the workload.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "weft_rules.h"

#define BATCH 1000
#define TAP_SHARE 32 /* one rule in so many is the tap's */
#define MESSAGE_ROOM 160

enum {
	TAP,
	ROUTER
};

static const char composition[] =
	"<CompositionSpecification><Modules>"
	"<Module id='tap' loaderIdentification='tap' decidesOn=''/>"
	"<Module id='router' loaderIdentification='router' decidesOn=''/></Modules>"
	"<Composition><ParallelCall mergePolicy='auto'>"
	"<ModuleCall module='tap'/><ModuleCall module='router'/>"
	"</ParallelCall></Composition></CompositionSpecification>";

struct order {
	unsigned int module;
	uint8_t add[MESSAGE_ROOM];
	uint8_t undo[MESSAGE_ROOM];
};

static struct weft_rules_store *store;
static struct weft_rules_usage usage;
static struct weft_rules *rules;
static uint64_t flow_mods;
static uint64_t errors;
static uint64_t clock_time = WEFT_SECOND;

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static uint64_t resident_bytes(void)
{
	FILE *file = fopen("/proc/self/statm", "r");
	char line[256];
	const char *pages = file && fgets(line, sizeof(line), file) ? strchr(line, ' ') : NULL;

	if (file)
		fclose(file);
	errors += !pages;
	return pages ? strtoull(pages, NULL, 10) * sysconf(_SC_PAGESIZE) : 0;
}

static uint32_t draw(void)
{
	static unsigned short seed[3] = {1, 2, 3};

	return jrand48(seed);
}

/* Of the routes, 60% are /24 and few are shorter than /20, as in the Internet's table. */
static unsigned int draw_length(void)
{
	static const uint8_t percent[] = {60, 10, 12, 6, 5, 3, 2, 1, 1};
	unsigned int length = 24;

	for (uint32_t left = draw() % 100; left >= percent[24 - length]; length--)
		left -= percent[24 - length];
	return length;
}

static void draw_order(struct order *order)
{
	unsigned int module = draw() % TAP_SHARE ? ROUTER : TAP;
	unsigned int length = module == TAP ? 24 : draw_length();
	const uint8_t next_hop[6] = {2, 0, 0, 0, 0, draw() % 64};
	const struct weft_action actions[] = {weft_action_set(WEFT_FIELD_ETH_DST, next_hop),
					      weft_action_output(1 + next_hop[5] % 8),
					      weft_action_output(9)};
	struct weft_of_flow_mod fm;

	weft_of_flow_mod_init(&fm, length);
	fm.match.mask.eth_type = UINT16_MAX;
	fm.match.value.eth_type = htobe16(0x0800);
	fm.match.mask.ipv4_dst = htobe32(UINT32_MAX << (32 - length));
	fm.match.value.ipv4_dst = draw() & fm.match.mask.ipv4_dst;
	fm.instructions.apply = module == TAP ? (struct weft_actions){actions + 2, 1}
					      : (struct weft_actions){actions, 2};
	order->module = module;
	weft_of_flow_mod_encode(order->add, MESSAGE_ROOM, WEFT_OF_1_3, 0, &fm);
	fm.command = WEFT_OF_DELETE_STRICT;
	weft_of_flow_mod_encode(order->undo, MESSAGE_ROOM, WEFT_OF_1_3, 0, &fm);
}

static void send_rule(void *arg WEFT_UNUSED, const struct weft_command *command, uint32_t tag)
{
	static uint8_t wire[1024];

	errors += weft_of_flow_mod_encode(wire, sizeof(wire), WEFT_OF_1_3, tag, command->fm) < 0;
	flow_mods++;
}

static void warn(void *arg WEFT_UNUSED, unsigned int author WEFT_UNUSED,
		 unsigned int guard WEFT_UNUSED, const struct weft_match *match WEFT_UNUSED)
{
	errors++;
}

/* Returns whether the module's rules are now more. */
static bool carry_out(unsigned int module, const uint8_t *message)
{
	static struct weft_of_scratch scratch;
	uint64_t before = usage.module_rules;
	struct weft_of_flow_mod fm;

	errors += weft_of_flow_mod_decode(message, &fm, &scratch) ||
		  weft_rules_flow_mod(rules, module,
				      &(struct weft_command){.wire = message, .fm = &fm}, false);
	return usage.module_rules > before;
}

/* Adds a batch, and takes it out again. Returns the seconds that the adding took. */
static double add_batch(uint64_t *sent)
{
	static struct order orders[BATCH];
	static bool added[BATCH];
	uint64_t before = flow_mods;
	double seconds;

	for (unsigned int i = 0; i < BATCH; i++)
		draw_order(&orders[i]);
	seconds = now();
	for (unsigned int i = 0; i < BATCH; i++)
		added[i] = carry_out(orders[i].module, orders[i].add);
	seconds = now() - seconds;
	*sent += flow_mods - before;
	for (unsigned int i = 0; i < BATCH; i++)
		if (added[i])
			carry_out(orders[i].module, orders[i].undo);
	/* No switch reports the deleted rules' last counters, so let the wait for those run out. */
	weft_rules_store_set_time(store, clock_time += 3 * WEFT_SECOND);
	weft_rules_tick(rules);
	return seconds;
}

static void measure(uint64_t size, double duration)
{
	uint64_t bytes = resident_bytes();
	uint64_t adds = 0;
	uint64_t sent = 0;
	double seconds = 0;
	struct order order;

	while (usage.module_rules < size && !errors) {
		draw_order(&order);
		carry_out(order.module, order.add);
	}
	bytes = resident_bytes() - bytes;
	for (double end = now() + duration; !adds || now() < end; adds += BATCH)
		seconds += add_batch(&sent);
	printf("{\"rules\": %.0f, \"switch_rules\": %.0f, \"errors\": %.0f, \"add_ns\": %.1f, "
	       "\"flow_mods_per_add\": %.3f, \"bytes_per_rule\": %.1f}\n",
	       (double)usage.module_rules, (double)usage.switch_rules, (double)errors,
	       seconds * 1e9 / (double)adds, (double)sent / (double)adds,
	       (double)bytes / (double)size);
}

int main(int argc, char **argv)
{
	static const struct weft_rules_sink sink = {send_rule, warn};
	static const uint8_t slots[] = {TAP, ROUTER};
	uint64_t size = argc == 3 ? strtoull(argv[1], NULL, 10) : 0;
	struct weft_error err;
	struct weft_spec *spec;
	struct weft_plan plan;

	if (!size || size > WEFT_RULES_MAX - BATCH) {
		fputs("usage: add-rule RULES SECONDS\n", stderr);
		return 2;
	}
	spec = weft_spec_parse("composition", composition, strlen(composition), &err);
	store = weft_rules_store_create(WEFT_RULES_MAX, SIZE_MAX);
	if (!spec || !store)
		return 1;
	weft_plan_make(&plan, spec, 1);
	weft_rules_store_set_time(store, clock_time);
	rules = weft_rules_open(store, WEFT_OF_1_3, 0, &usage, &sink, NULL);
	weft_rules_set_modules(
		rules, &(struct weft_rules_modules){.plan = &plan, .slots = slots, .connected = 3});
	measure(size, strtod(argv[2], NULL));
	weft_rules_close(rules);
	weft_rules_store_destroy(store);
	weft_spec_free(spec);
	return 0;
}
