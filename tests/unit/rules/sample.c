/*
 * Writes some of the property test's trials as lines of JSON, for tests/e2e/test_property.py: every
 * FLOW_MOD that Weft sent, and what the reference interpreter says of some packets afterwards.
 */
#include <stdlib.h>

#include "../packet/frames.h"
#include "trial.h"

#define STEPS 30

static void print_hex(const uint8_t *bytes, size_t len)
{
	putchar('"');
	for (size_t i = 0; i < len; i++)
		printf("%02x", bytes[i]);
	putchar('"');
}

static void print_packet(uint64_t port, const struct weft_flow *packet)
{
	const struct frame frame = frame_of(packet, (struct extras){0});

	printf("[%u,", (unsigned int)port);
	print_hex(frame.data, frame.len);
	putchar(']');
}

static void print_fate(const struct fate *fate)
{
	putchar('[');
	for (unsigned int i = 0; i < fate->count; i++) {
		printf("%s", i ? "," : "");
		print_packet(fate->exits[i].port, &fate->exits[i].packet);
	}
	putchar(']');
}

/* Where the reference allows several fates, the one that is printed is the simulated switch's. */
static void print_probe(const struct trial *trial, const struct weft_flow *probe)
{
	const struct reference reference = trial_reference(trial);
	struct fate simulated;
	struct fate right;
	bool decided = switch_trace(&trial->rig->sw, probe, TIE_NEWER, &simulated);
	bool resolved = reference_fate(&reference, probe, &right);

	if (decided && reference_allows(&reference, probe, &simulated))
		right = simulated;
	printf("{\"packet\":");
	print_packet(be32toh(probe->in_port), probe);
	printf(",\"asks\":%s,\"resolved\":%s,\"fate\":", decided ? "false" : "true",
	       resolved ? "true" : "false");
	print_fate(&right);
	putchar('}');
}

static void print_trial(const struct trial *trial, unsigned long seed, struct messages *sent)
{
	struct message *message;

	printf("{\"seed\":%lu,\"version\":%u,\"flow_mods\":[", seed, trial->world.version);
	while ((message = messages_take(sent))) {
		print_hex(message->bytes, weft_of_len(message->bytes));
		printf("%s", STAILQ_EMPTY(sent) ? "" : ",");
		free(message);
	}
	printf("],\"probes\":[");
	for (unsigned int i = 0; i < TRIAL_PROBES; i++) {
		printf("%s", i ? "," : "");
		print_probe(trial, &trial->probes[i]);
	}
	printf("]}\n");
}

int main(int argc, char **argv)
{
	unsigned long count = argc > 1 ? strtoul(argv[1], NULL, 10) : 1;
	struct messages sent = STAILQ_HEAD_INITIALIZER(sent);
	struct trial_tally tally = {0};
	static struct trial trial;

	for (unsigned long seed = 1; seed <= count; seed++) {
		const struct trial_kind kind = {
			.tracked = seed % 3 > 0, .proactive = seed % 3 > 1, .flow_mods = &sent};

		trial_start(&trial, seed, kind, &tally, NULL);
		for (unsigned int step = 0; step < STEPS; step++)
			trial_step(&trial);
		print_trial(&trial, seed, &sent);
		trial_end(&trial);
	}
	return 0;
}
