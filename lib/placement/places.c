/* The table of switches. It is a sorted array, as etcd and telemetry both go through it in order.
 */
#include <stdio.h>
#include <stdlib.h>

#include "placement.h"

struct slot {
	uint64_t dpid;
	struct place *place;
};

static struct table {
	struct slot *slots;
	size_t count;
	size_t room;
} table;

size_t places_count(void)
{
	return table.count;
}

struct place *places_at(size_t index)
{
	return table.slots[index].place;
}

size_t places_seek(uint64_t dpid)
{
	size_t high = table.count;
	size_t low = 0;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (table.slots[middle].dpid < dpid)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct place *place_find(uint64_t dpid)
{
	size_t index = places_seek(dpid);

	return index < table.count && table.slots[index].dpid == dpid ? places_at(index) : NULL;
}

static bool make_room(void)
{
	size_t room = 2 * table.room + 64;
	struct slot *slots;

	if (table.count < table.room)
		return true;
	slots = reallocarray(table.slots, room, sizeof(*slots));
	if (slots)
		table = (struct table){slots, table.count, room};
	return slots != NULL;
}

struct place *place_get(uint64_t dpid)
{
	struct place *place = place_find(dpid);
	struct slot *at;

	if (place || !make_room())
		return place;
	place = calloc(1, sizeof(*place));
	if (!place)
		return NULL;
	place->dpid = dpid;
	at = &table.slots[places_seek(dpid)];
	memmove(at + 1, at, (table.slots + table.count++ - at) * sizeof(*at));
	*at = (struct slot){dpid, place};
	return place;
}

struct claim *place_claim(const struct place *place, const char *member)
{
	struct claim *claim = place->claims;

	while (claim && strcmp(claim->member, member) != 0)
		claim = claim->next;
	return claim;
}

bool place_set_claim(struct place *place, const char *member, int64_t created, int64_t revision)
{
	struct claim *claim = malloc(sizeof(*claim));
	struct claim **at = &place->claims;

	if (!claim)
		return false;
	place_remove_claim(place, member);
	while (*at && (*at)->created < created)
		at = &(*at)->next;
	*claim = (struct claim){.next = *at, .created = created, .revision = revision};
	snprintf(claim->member, sizeof(claim->member), "%s", member);
	*at = claim;
	return true;
}

static void unlink_claim(struct claim **at)
{
	struct claim *claim = *at;

	*at = claim->next;
	free(claim);
}

void place_remove_claim(struct place *place, const char *member)
{
	struct claim **at = &place->claims;

	while (*at && strcmp((*at)->member, member) != 0)
		at = &(*at)->next;
	if (*at)
		unlink_claim(at);
}

void place_clear_claims(struct place *place)
{
	while (place->claims)
		unlink_claim(&place->claims);
}

void places_sweep(void)
{
	size_t kept = 0;

	for (size_t i = 0; i < table.count; i++) {
		struct place *place = places_at(i);

		if (place->claims || place->recorded || place->unsettled || place->deed ||
		    weft_migration_standing(place->dpid) != WEFT_ABSENT)
			table.slots[kept++] = table.slots[i];
		else
			free(place);
	}
	table.count = kept;
}

void places_free(void)
{
	for (size_t i = 0; i < table.count; i++) {
		place_clear_claims(places_at(i));
		free(places_at(i));
	}
	free(table.slots);
	table = (struct table){0};
}
