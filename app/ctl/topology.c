/* The topology. Telemetry has each item as a line of words, which becomes an object here. */
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

static const struct kind {
	const char *list;
	const char *keys[6];
	const char *ends; /* the character after each field but the last, which takes the rest */
} kinds[] = {
	{"switches", {"dpid", "version"}, " "},
	{"ports", {"dpid", "port", "state", "mac", "name"}, ":   "},
	{"links", {"dpid", "port", "peer_dpid", "peer_port"}, ": :"},
};

static json_t *item_of(const char *line, const struct kind *kind)
{
	json_t *item = json_object();

	for (size_t i = 0; kind->keys[i]; i++) {
		size_t len = strchrnul(line, kind->ends[i]) - line;

		json_object_set_new(item, kind->keys[i],
				    strstr(kind->keys[i], "port")
					    ? json_integer(strtoll(line, NULL, 10))
					    : json_stringn(line, len));
		line += len + (line[len] != '\0');
	}
	return item;
}

json_t *topology_read(void)
{
	json_t *all = demand_all("/weft/topology", NULL);

	json_object_del(all, "total");
	for (const struct kind *kind = kinds; kind < kinds + WEFT_DIM(kinds); kind++) {
		json_t *list = json_object_get(all, kind->list);

		for (size_t i = 0; i < json_array_size(list); i++)
			json_array_set_new(
				list, i,
				item_of(json_string_value(json_array_get(list, i)) ?: "", kind));
	}
	return all;
}

static json_t *run_topology(char *const *words WEFT_UNUSED)
{
	return topology_read();
}

static void show_topology(const json_t *all)
{
	for (const struct kind *kind = kinds; kind < kinds + WEFT_DIM(kinds); kind++) {
		printf("%s%s:\n", kind == kinds ? "" : "\n", kind->list);
		show_table(json_object_get(all, kind->list), kind->keys);
	}
	if (strcmp(text_of(all, "discovery"), "on") != 0)
		puts("\nDiscovery is off, so no link is found, and ports may be missing.");
}

COMMAND(run_topology, .name = "topology", .help = "the switches, their ports, and the links",
	.show = show_topology)
