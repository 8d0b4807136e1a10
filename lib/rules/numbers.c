/* Gives each module's groups and meters numbers of their own in the switch. */
#include "rules.h"

#define SWITCH 0xff /* in place of a slot, for the way back */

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

static void pair(struct weft_rules *rules, const struct numbering *n)
{
	add(rules, key(n->thing, n->slot, n->own), n->slot, n->real);
	add(rules, key(n->thing, SWITCH, n->real), n->slot, n->own);
	rules->views[n->slot]->numbers++;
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
	pair(rules, &(struct numbering){thing, view->slot, *number, real});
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

struct visitor {
	void (*visit)(void *arg, const struct numbering *numbering);
	void *arg;
};

static void visit_one(void *arg, struct entry *entry)
{
	const struct number *number = number_of(entry);
	const struct visitor *visitor = arg;
	uint64_t its_key = entry_values(entry)[0];

	if ((uint8_t)(its_key >> 32) != SWITCH)
		visitor->visit(visitor->arg, &(struct numbering){its_key >> 40, number->slot,
								 (uint32_t)its_key, number->other});
}

void numbers_visit(const struct weft_rules *rules,
		   void (*visit)(void *arg, const struct numbering *numbering), void *arg)
{
	index_overlapping(&rules->numbers, &match_any, visit_one, &(struct visitor){visit, arg});
}

bool number_restore(struct weft_rules *rules, const struct numbering *numbering)
{
	enum weft_of_thing thing = numbering->thing;

	if ((thing != WEFT_OF_GROUP && thing != WEFT_OF_METER) || !rules->next_number[thing] ||
	    is_reserved(thing, numbering->own) || is_reserved(thing, numbering->real) ||
	    rules->views[numbering->slot]->numbers == MAX_NUMBERS ||
	    find(rules, thing, numbering->slot, numbering->own) ||
	    find(rules, thing, SWITCH, numbering->real))
		return false;
	pair(rules, numbering);
	return true;
}
