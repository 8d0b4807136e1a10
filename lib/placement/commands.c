/* The telemetry commands of a cluster. They show the mirror, so they answer without etcd too. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "placement.h"
#include "weft_report.h"
#include "weft_text.h"

/* As many of the longest as fit in one reply. */
#define MEMBERS_PER_PAGE 40
#define SWITCHES_PER_PAGE 50
#define DPID_TEXT_LEN 19

static const char *state_name(uint64_t now)
{
	if (!cluster.self.joined)
		return "joining";
	return now < cluster.lease_end ? "member" : "cut off";
}

static void report_switches(struct rte_tel_data *reply)
{
	uint64_t unclaimed = 0;
	uint64_t claimed = 0;

	for (size_t i = 0; i < places_count(); i++) {
		claimed += places_at(i)->claims != NULL;
		unclaimed += !places_at(i)->claims && places_at(i)->recorded;
	}
	weft_report_number(reply, "switches", claimed);
	weft_report_number(reply, "unclaimed", unclaimed);
}

static int query_cluster(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	const struct mirror *mirror = &cluster.mirror;
	struct rte_tel_data *reply = query->reply;
	uint64_t now = weft_now();

	if (!cluster.control)
		return -ENOTSUP;
	weft_report_text(reply, "name", cluster.settings.name);
	weft_report_text(reply, "member", cluster.self.name);
	weft_report_text(reply, "state", state_name(now));
	weft_report_text(reply, "obstacle", membership_obstacle(now) ?: "");
	weft_report_text(reply, "etcd", etcd_endpoint());
	weft_report_text(reply, "etcd_fault", etcd_fault());
	weft_report_number(reply, "lease_ms",
			   now < cluster.lease_end ? (cluster.lease_end - now) / WEFT_MS : 0);
	weft_report_text(reply, "manager", mirror->manager);
	weft_report_text(reply, "retiring", mirror->orders.retiring);
	weft_report_number(reply, "members", mirror->member_count);
	report_switches(reply);
	weft_report_number(reply, "revision", mirror->revision);
	weft_report_number(reply, "full_reads", mirror->loads);
	weft_report_number(reply, "leases_lost", cluster.leases_lost);
	weft_report_number(reply, "instances_started", cluster.instances_started);
	weft_report_number(reply, "instances_stopped", cluster.instances_stopped);
	weft_report_number(reply, "scaling_failures", cluster.scaling_failures);
	return 0;
}

static void report_member(struct rte_tel_data *reply, size_t index, uint64_t switches)
{
	const struct member *member = &cluster.mirror.members[index];
	struct rte_tel_data *dict;
	char key[24];

	snprintf(key, sizeof(key), "%zu", index);
	dict = weft_report_dict(reply, key);
	weft_report_text(dict, "name", member->name);
	weft_report_text(dict, "address", member->address);
	weft_report_text(dict, "state", member->draining ? "draining" : "active");
	weft_report_number(dict, "manager", strcmp(member->name, cluster.mirror.manager) == 0);
	weft_report_number(dict, "switches", switches);
	weft_report_number(dict, "load", member->load);
}

static int query_members(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	const struct mirror *mirror = &cluster.mirror;
	uint64_t switches[MAX_MEMBERS] = {0};
	struct weft_error err;
	uint64_t first = 0;

	if (!cluster.control || (query->argument && *query->argument &&
				 weft_text_uint(query->argument, 0, MAX_MEMBERS, &first, &err)))
		return -EINVAL;
	for (size_t i = 0; i < places_count(); i++) {
		const struct claim *claim = places_at(i)->claims;
		const struct member *member = claim ? store_find_member(claim->member) : NULL;

		if (member)
			switches[member - mirror->members]++;
	}
	for (size_t i = first; i < mirror->member_count && i < first + MEMBERS_PER_PAGE; i++)
		report_member(query->reply, i, switches[i]);
	if (first + MEMBERS_PER_PAGE < mirror->member_count)
		weft_report_number(query->reply, "next", first + MEMBERS_PER_PAGE);
	return 0;
}

static void report_place(struct rte_tel_data *dict, const struct place *place)
{
	const struct claim *claim = place->claims;

	weft_report_text(dict, "member", claim ? claim->member : "");
	weft_report_text(dict, "moving_to", claim && claim->next ? claim->next->member : "");
	weft_report_text(dict, "address", place->recorded_address);
}

static int query_placement(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	unsigned int count = 0;
	struct weft_error err;
	uint64_t first = 0;

	if (!cluster.control ||
	    (query->argument && *query->argument && weft_text_dpid(query->argument, &first, &err)))
		return -EINVAL;
	for (size_t i = places_seek(first); i < places_count(); i++) {
		const struct place *place = places_at(i);
		char dpid[DPID_TEXT_LEN];

		if (!place->claims && !place->recorded)
			continue;
		snprintf(dpid, sizeof(dpid), "0x%016" PRIx64, place->dpid);
		if (count++ == SWITCHES_PER_PAGE) {
			weft_report_text(query->reply, "next", dpid);
			break;
		}
		report_place(weft_report_dict(query->reply, dpid), place);
	}
	return 0;
}

TELEMETRY_COMMAND("/weft/cluster", query_cluster,
		  "This instance's standing in its cluster. No parameter")
TELEMETRY_COMMAND("/weft/cluster/members", query_members,
		  "The members and their loads, in pages. Parameter: [first item]")
TELEMETRY_COMMAND("/weft/cluster/placement", query_placement,
		  "Which member has which switch, in pages. Parameter: [first dpid]")
