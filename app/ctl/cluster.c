/* The cluster, as the engine that is asked has last heard of it from etcd. */
#include <inttypes.h>
#include <stdio.h>

#include "ctl.h"
#include "weft_text.h"

static const char no_cluster[] = "the engine's configuration has no section \"cluster\"";

static void warn_if_stale(void)
{
	json_t *state = demand("/weft/cluster", NULL, no_cluster);

	if (strcmp(text_of(state, "state"), "member") != 0)
		fputs("weftctl: this may be out of date, as the engine is out of touch with the "
		      "cluster; see weftctl cluster\n",
		      stderr);
	json_decref(state);
}

json_t *cluster_members(void)
{
	json_t *rows = rows_of(demand_all("/weft/cluster/members", no_cluster));

	for (size_t i = 0; i < json_array_size(rows); i++) {
		json_t *row = json_array_get(rows, i);

		json_object_set_new(
			row, "manager",
			json_boolean(json_integer_value(json_object_get(row, "manager"))));
	}
	return rows;
}

json_t *cluster_owner(const char *dpid)
{
	json_t *page = ask("/weft/cluster/placement", dpid);
	struct weft_error err;
	uint64_t number = 0;
	json_t *owner;
	char key[24];

	weft_text_dpid(dpid, &number, &err);
	snprintf(key, sizeof(key), "0x%016" PRIx64, number);
	owner = json_object_get(json_object_get(page, key), "member");
	owner = json_string_length(owner) ? json_incref(owner) : NULL;
	json_decref(page);
	return owner;
}

static json_t *run_cluster(char *const *words WEFT_UNUSED)
{
	return demand("/weft/cluster", NULL, no_cluster);
}

static json_t *run_members(char *const *words WEFT_UNUSED)
{
	warn_if_stale();
	return cluster_members();
}

static void show_members(const json_t *rows)
{
	show_table(rows, (const char *[]){"name", "address", "state", "switches", "load", "manager",
					  NULL});
}

static json_t *run_placement(char *const *words WEFT_UNUSED)
{
	json_t *places = demand_all("/weft/cluster/placement", no_cluster);
	const char *dpid;
	json_t *place;

	warn_if_stale();
	json_object_foreach(places, dpid, place)
		json_object_set_new(place, "dpid", json_string(dpid));
	return rows_of(places);
}

static void show_placement(const json_t *rows)
{
	show_table(rows, (const char *[]){"dpid", "member", "moving_to", "address", NULL});
}

COMMAND(run_cluster, .name = "cluster", .help = "the engine's standing in its cluster",
	.show = show_record)
COMMAND(run_members, .name = "members", .help = "the cluster's members and their loads",
	.show = show_members)
COMMAND(run_placement, .name = "placement", .help = "which member has which switch",
	.show = show_placement)
