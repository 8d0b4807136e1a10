/* Times the ToY agent and a hand-written handler, in turns, on one node of a tree. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <weft_toy.h>

#include "tree.h"

#define DEPTH 9
#define NODES ((1 << DEPTH) - 1)
#define MODULE "/tree"

enum side {
	AGENT,
	HAND,
	SIDES
};

static struct node nodes[NODES];
static struct weft_toy *toy;
static struct weft_toy_error err;
static char path[128] = MODULE "/top";
static unsigned int errors;

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void fill(uint32_t seed)
{
	for (unsigned int i = 0; i < NODES; i++) {
		nodes[i].count = seed + i * 977;
		snprintf(nodes[i].name, sizeof(nodes[i].name), "node-%u", seed + i);
		if (2 * i + 2 < NODES) {
			nodes[i].left = &nodes[2 * i + 1];
			nodes[i].right = &nodes[2 * i + 2];
		}
	}
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static void describe(FILE *model, FILE *table, const char *at, int depth)
{
	static const char *const children[] = {"left", "right"};
	char below[128];

	fputs("leaf count { type uint32; } leaf name { type string { length 0..15; } }\n", model);
	fprintf(table, MODULE "/top%s/count %s/count\n" MODULE "/top%s/name %s/name\n", at, at, at,
		at);
	for (int i = 0; i < 2 && depth > 1; i++) {
		snprintf(below, sizeof(below), "%.100s/%s", at, children[i]);
		fprintf(model, "container %s {\n", children[i]);
		fprintf(table, MODULE "/top%s %s\n", below, below);
		describe(model, table, below, depth - 1);
		fputs("}\n", model);
	}
}

static int attach(void)
{
	char *texts[2];
	size_t sizes[2];
	FILE *model = open_memstream(&texts[0], &sizes[0]);
	FILE *table = open_memstream(&texts[1], &sizes[1]);
	struct weft_toy_app app = {WEFT_TOY_ROOT(struct node, nodes), .model = "tree.yang",
				   .table = "tree.map"};
	int result;

	fputs("module tree { namespace urn:tree; prefix tree; container top {\n", model);
	describe(model, table, "", DEPTH);
	fputs("} }\n", model);
	fclose(model);
	fclose(table);
	app.model_text = texts[0];
	app.table_text = texts[1];
	result = weft_toy_attach(toy, &app, &err);
	free(texts[0]);
	free(texts[1]);
	return result;
}

static char *get(enum side side)
{
	char *text = NULL;

	if (side == HAND)
		text = by_hand_get(nodes, path + strlen(MODULE "/top"));
	else
		weft_toy_get_node(toy, path, &text, &err);
	if (!text)
		abort();
	return text;
}

static void set(enum side side, const char *text)
{
	errors += 0 != (side == HAND ? by_hand_set(nodes, path + strlen(MODULE "/top"), text)
				     : weft_toy_set_node(toy, path, text, WEFT_TOY_MERGE, &err));
}

/* Each write changes every value, and the other side must read what the last has written. */
static void measure(int batch, double duration)
{
	double reading[SIDES] = {0};
	double writing[SIDES] = {0};
	char *states[2];
	double count = 0;

	for (uint32_t i = 0; i < 2; i++) {
		fill(i * 1000);
		states[i] = get(HAND);
	}
	for (double end = now() + duration; !count || now() < end; count += batch) {
		for (int side = 0; side < SIDES; side++) {
			double began = now();
			char *text;

			for (int i = 0; i < batch; i++)
				free(get(side));
			reading[side] += now() - began;
			began = now();
			for (int i = 0; i < batch; i++)
				set(side, states[(i + side) % 2]);
			writing[side] += now() - began;
			text = get(!side);
			errors += strcmp(text, states[(batch - 1 + side) % 2]) != 0;
			free(text);
		}
	}
	printf("{\"errors\": %u, \"get_ratio\": %.3f, \"set_ratio\": %.3f, \"get_us\": %.3f, "
	       "\"set_us\": %.3f}\n",
	       errors, reading[AGENT] / reading[HAND], writing[AGENT] / writing[HAND],
	       reading[AGENT] * 1e6 / count, writing[AGENT] * 1e6 / count);
	free(states[0]);
	free(states[1]);
}

int main(int argc, char **argv)
{
	long depth = argc == 3 ? strtol(argv[1], NULL, 10) : 0;

	if (depth < 1 || depth > DEPTH) {
		fputs("usage: toy-depth DEPTH SECONDS\n", stderr);
		return 2;
	}
	fill(0);
	toy = weft_toy_create();
	if (!toy || attach()) {
		fprintf(stderr, "toy-depth: %s\n", err.text);
		return 1;
	}
	for (long i = depth; i < DEPTH; i++)
		snprintf(path + strlen(path), sizeof(path) - strlen(path), "/left");
	measure((1 << (DEPTH + 1 - depth)) + 1, strtod(argv[2], NULL));
	weft_toy_destroy(toy);
	return 0;
}
