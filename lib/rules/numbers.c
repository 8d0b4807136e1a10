/* Gives each module's groups and meters numbers of their own in the switch. */
#include "rules.h"

#define MAX_NUMBERS 65536 /* for one module */
#define SWITCH 0xff	  /* in place of a slot, for the way back */

/* Both ways are kept in one index, under a key in the metadata field. */
struct number {
	uint32_t other;
	uint8_t slot;
	struct entry entry;
};

static struct weft_match key(enum weft_of_thing thing, unsigned int slot, uint32_t number)
{
	return (struct weft_match){.value.metadata =
					   (uint64_t)thing << 40 | (uint64_t)slot << 32 | number,
				   .mask.metadata = UINT64_MAX};
}

static struct number *number_of(struct entry *entry)
{
	return WEFT_CONTAINER(entry, struct number, entry);
}

static struct number *find(const struct weft_rules *rules, enum weft_of_thing thing,
			   unsigned int slot, uint32_t number)
{
	const struct weft_match match = key(thing, slot, number);

	for (struct entry *entry = index_bucket(&rules->numbers, &match); entry;
	     entry = entry->next)
		if (entry_covers(entry, &match.value))
			return number_of(entry);
	return NULL;
}

static void add(struct weft_rules *rules, const struct weft_match match, unsigned int slot,
		uint32_t other)
{
	struct number *number =
		entry_create(&rules->heap, &rules->shapes, offsetof(struct number, entry), &match);

	number->other = other;
	number->slot = slot;
	index_insert(&rules->heap, &rules->numbers, &number->entry);
}

static void take_out(struct weft_rules *rules, struct number *number)
{
	index_remove(&rules->heap, &rules->numbers, &number->entry);
	entry_destroy(&rules->heap, &rules->shapes, offsetof(struct number, entry), &number->entry);
}

static void send_delete(struct weft_rules *rules, enum weft_of_thing thing, uint32_t number)
{
	uint8_t message[WEFT_OF_THING_DELETE_MAX_LEN];

	if (weft_of_thing_delete_encode(message, rules->version, thing, number) > 0)
		rules_send(rules, (struct weft_command){.wire = message}, 0);
}

static bool is_reserved(enum weft_of_thing thing, uint32_t number)
{
	return thing == WEFT_OF_GROUP ? number > WEFT_OF_GROUP_MAX
				      : !number || number > WEFT_OF_METER_MAX;
}

bool number_real(struct weft_rules *rules, struct view *view, enum weft_of_thing thing,
		 uint32_t *number)
{
	const struct number *known = find(rules, thing, view->slot, *number);
	uint32_t real = *number;

	if (known)
		*number = known->other;
	if (known || is_reserved(thing, real))
		return true;
	if (view->numbers == MAX_NUMBERS)
		return false;
	/* Not at the connect, since a switch that has none of these may answer with an error. */
	if (!rules->next_number[thing]) {
		send_delete(rules, thing,
			    thing == WEFT_OF_GROUP ? WEFT_OF_ALL_GROUPS : WEFT_OF_ALL_METERS);
		rules->next_number[thing] = 1;
	}
	while (find(rules, thing, SWITCH, real))
		real = rules->next_number[thing]++;
	add(rules, key(thing, view->slot, *number), view->slot, real);
	add(rules, key(thing, SWITCH, real), view->slot, *number);
	view->numbers++;
	*number = real;
	return true;
}

bool number_own(const struct weft_rules *rules, const struct view *view, enum weft_of_thing thing,
		uint32_t *number)
{
	const struct number *known = find(rules, thing, SWITCH, *number);

	if (!known || known->slot != view->slot)
		return is_reserved(thing, *number);
	*number = known->other;
	return true;
}

void numbers_delete(struct weft_rules *rules, struct view *view, enum weft_of_thing thing,
		    bool forget)
{
	struct weft_match all = key(thing, view->slot, 0);
	struct vector found = {0};

	all.mask.metadata = ~(uint64_t)UINT32_MAX;
	index_collect(&rules->heap, &rules->numbers, &all, &found);
	for (uint32_t i = 0; i < found.count; i++) {
		struct number *number = number_of(found.items[i]);

		send_delete(rules, thing, number->other);
		if (!forget)
			continue;
		take_out(rules, find(rules, thing, SWITCH, number->other));
		take_out(rules, number);
		view->numbers--;
		rules->next_number[thing] = 1;
	}
	vector_free(&rules->heap, &found);
}
