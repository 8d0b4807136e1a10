/* The rules that are in the switch: their ids, their links to the modules' rules, their counters.
 */
#include "rules.h"

/* An id is an index and, above it, a count that tells one use of the index from the next. */
#define INDEX_BITS 24
#define INDEX_MASK ((1U << INDEX_BITS) - 1)
#define TAG_MASK ((1U << WEFT_RULES_TAG_BITS) - 1)

/* How long the switch has to send the last counters of a rule that was deleted. */
#define RETIRED_TICKS (2 * TICKS_PER_SECOND)

/*
 * News of a rule may come after its index is used again, so indexes rest in a queue of at least
 * this many. A free one holds its last count and the next in the queue, shifted, with IS_FREE.
 */
#define RESTING_INDEXES 256
#define IS_FREE 1

static uint32_t take_id(struct weft_rules *rules, struct real *real)
{
	uint32_t index = rules->first_free;
	uint32_t held = 0;

	if (rules->free_count > RESTING_INDEXES) {
		held = (uintptr_t)rules->reals.items[index] >> 1;
		rules->first_free = held & INDEX_MASK;
		rules->free_count--;
	} else {
		if (!rules->reals.count)
			vector_push(&rules->heap, &rules->reals, (void *)IS_FREE);
		index = rules->reals.count;
		vector_push(&rules->heap, &rules->reals, NULL);
	}
	rules->reals.items[index] = real;
	return ((held | INDEX_MASK) + 1) | index;
}

void id_rest(struct weft_rules *rules, uint32_t id)
{
	void **last = &rules->reals.items[rules->last_free];
	uint32_t index = id & INDEX_MASK;

	if (rules->free_count++)
		*last = (void *)((uintptr_t)*last | (uintptr_t)index << 1);
	else
		rules->first_free = index;
	rules->last_free = index;
	rules->reals.items[index] = (void *)((uintptr_t)(id & ~INDEX_MASK) << 1 | IS_FREE);
}

uint32_t id_resting(const struct weft_rules *rules, uint32_t *index)
{
	uint32_t held = (uintptr_t)rules->reals.items[*index] >> 1;
	uint32_t id = (held & ~INDEX_MASK) | *index;

	*index = held & INDEX_MASK;
	return id;
}

bool ids_open(struct weft_rules *rules, uint32_t indexes)
{
	if (indexes > INDEX_MASK)
		return false;
	for (uint32_t i = 0; indexes && i <= indexes; i++)
		vector_push(&rules->heap, &rules->reals, i ? NULL : (void *)IS_FREE);
	return true;
}

bool id_is_open(const struct weft_rules *rules, uint32_t id)
{
	return (id & INDEX_MASK) < rules->reals.count && !rules->reals.items[id & INDEX_MASK];
}

static struct real *find(const struct weft_rules *rules, uint32_t id, uint32_t mask)
{
	struct real *real;

	if ((id & INDEX_MASK) >= rules->reals.count)
		return NULL;
	real = rules->reals.items[id & INDEX_MASK];
	return !((uintptr_t)real & IS_FREE) && (real->id & mask) == id ? real : NULL;
}

struct real *real_by_cookie(const struct weft_rules *rules, uint64_t cookie)
{
	return cookie_is_ours(rules, cookie) ? find(rules, cookie, UINT32_MAX) : NULL;
}

struct real *real_by_tag(const struct weft_rules *rules, uint32_t tag)
{
	return find(rules, tag, TAG_MASK);
}

static size_t size_of(unsigned int links)
{
	return sizeof(struct real) + links * sizeof(struct link);
}

static struct real *link_real(struct weft_rules *rules, const struct source *sources,
			      unsigned int count)
{
	struct real *real = heap_alloc(&rules->heap, size_of(count));

	*real = (struct real){.count = count};
	for (unsigned int i = 0; i < count; i++) {
		real->links[i] = (struct link){.rule = sources[i].rule,
					       .index = i,
					       .edited = sources[i].edited,
					       .fresh = sources[i].fresh,
					       .author = sources[i].author};
		LIST_INSERT_HEAD(&sources[i].rule->links, &real->links[i], entry);
	}
	return real;
}

static void give_to(struct weft_rules *rules, struct real *real, struct node *node)
{
	real->node = node;
	real->label = node->label;
	node->real = real;
	rules->installed++;
}

static void queue_retired(struct weft_rules *rules, struct real *real)
{
	real->next = NULL;
	real->retired = true;
	*(rules->first_retired ? &rules->last_retired->next : &rules->first_retired) = real;
	rules->last_retired = real;
	rules->retired++;
}

struct real *real_create(struct weft_rules *rules, struct node *node, const struct source *sources,
			 unsigned int count)
{
	struct real *real = link_real(rules, sources, count);

	real->id = take_id(rules, real);
	give_to(rules, real, node);
	return real;
}

struct real *real_restore(struct weft_rules *rules, uint32_t id, struct node *node,
			  const struct source *sources, unsigned int count)
{
	struct real *real = link_real(rules, sources, count);

	real->id = id;
	rules->reals.items[id & INDEX_MASK] = real;
	if (node)
		give_to(rules, real, node);
	else
		queue_retired(rules, real);
	return real;
}

struct deeds {
	bool tells;
	bool tells_edited;
	bool forwards;
	bool hides; /* a group or an unknown action, which may tell */
};

static struct deeds deeds_of(const struct weft_of_instructions *does)
{
	struct deeds deeds = {0};
	bool tells_last = false;
	bool edited = false;

	for (uint32_t i = 0; i < does->apply.count + does->write.count; i++) {
		const struct weft_action *action =
			i < does->apply.count ? &does->apply.list[i]
					      : &does->write.list[i - does->apply.count];

		if (weft_action_tells_controller(action)) {
			deeds.tells = true;
			deeds.tells_edited |= edited;
			tells_last |= i >= does->apply.count;
		} else {
			deeds.forwards |=
				weft_action_is_exit(action) || weft_action_is_opaque(action);
			deeds.hides |= action->type == WEFT_ACTION_GROUP ||
				       action->type == WEFT_ACTION_OPAQUE;
			edited |= !weft_action_is_exit(action);
		}
	}
	deeds.tells_edited |= tells_last && edited;
	return deeds;
}

bool real_may_do(const struct weft_rules *rules, const struct weft_of_instructions *does)
{
	struct deeds deeds;

	if (does->apply.count + does->write.count < 2)
		return true;
	deeds = deeds_of(does);
	return !deeds.tells_edited || (deeds.forwards && weft_of_names_sender(rules->version));
}

void real_send(struct weft_rules *rules, struct real *real, struct weft_of_flow_mod *fm)
{
	struct deeds deeds = deeds_of(&fm->instructions);

	/* It may have its timeout from a rule that has been replaced since. */
	real->ends = fm->hard_timeout ? expiry_hard_end(rules, fm->hard_timeout) : UINT32_MAX;
	for (unsigned int i = 0; i < real->count; i++) {
		const struct timer *timer = real->links[i].rule->timer;

		if (timer && timer->hard && timer->ends < real->ends)
			real->ends = timer->ends;
		expiry_limit(rules, real->links[i].rule, fm);
	}
	real->idle = fm->idle_timeout;
	real->copies = (deeds.tells || deeds.hides) && deeds.forwards;
	fm->table_id = 0;
	fm->cookie = rules->cookie_base | real->id;
	fm->priority = real->label;
	fm->flags |= WEFT_OF_SEND_FLOW_REM;
	fm->out_port = WEFT_PORT_ANY;
	fm->out_group = WEFT_OF_ANY_GROUP;
	rules_send(rules, (struct weft_command){.fm = fm}, real->id & TAG_MASK);
}

/* Of rules whose unknown fields were joined, one has them all. */
struct weft_of_bytes real_fields(const struct real *real)
{
	struct weft_of_bytes most = {0};

	for (unsigned int i = 0; i < real->count; i++) {
		const struct rule *rule = real->links[i].rule;

		if (rule && rule->body && body_fields(rule->body).len >= most.len)
			most = body_fields(rule->body);
	}
	return most;
}

void real_send_delete(struct weft_rules *rules, const struct real *real)
{
	struct weft_of_flow_mod fm;

	weft_of_flow_mod_init(&fm, real->label);
	entry_match(&real->node->entry, &fm.match);
	fm.command = WEFT_OF_DELETE_STRICT;
	fm.opaque_fields = real_fields(real);
	rules_send(rules, (struct weft_command){.fm = &fm}, 0);
}

/* Returns whether any link is left. */
static bool unlink_rules(struct weft_rules *rules, struct real *real, bool only_silences)
{
	bool left = false;

	for (unsigned int i = 0; i < real->count; i++) {
		struct link *link = &real->links[i];
		struct rule *rule = link->rule;

		if (!rule)
			continue;
		if (only_silences && rule->standing != RULE_SILENCE) {
			left = true;
			continue;
		}
		LIST_REMOVE(link, entry);
		link->rule = NULL;
		rule_unlinked(rules, rule);
	}
	return left;
}

void real_finish(struct weft_rules *rules, struct real *real)
{
	unlink_rules(rules, real, false);
	id_rest(rules, real->id);
	real->finished = true;
	if (real->retired)
		return;
	real->node->real = NULL;
	rules->installed--;
	heap_free(&rules->heap, real, size_of(real->count));
}

void real_retire(struct weft_rules *rules, struct real *real)
{
	real_send_delete(rules, real);
	if (!unlink_rules(rules, real, true)) {
		real_finish(rules, real);
		return;
	}
	real->node->real = NULL;
	real->ends = rules->store->tick + RETIRED_TICKS;
	rules->installed--;
	queue_retired(rules, real);
}

void reals_reap(struct weft_rules *rules)
{
	struct real *real;

	while ((real = rules->first_retired) &&
	       (real->finished || real->ends <= rules->store->tick ||
		rules->retired > rules->store->max_rules)) {
		rules->first_retired = real->next;
		rules->retired--;
		if (!real->finished)
			real_finish(rules, real);
		heap_free(&rules->heap, real, size_of(real->count));
	}
}

/* A counter that the switch does not keep is all ones, and one that went back was reset. */
static uint64_t advance(uint64_t *last, uint64_t now)
{
	uint64_t gain = now >= *last ? now - *last : now;

	if (now == UINT64_MAX)
		return 0;
	*last = now;
	return gain;
}

void real_count(struct weft_rules *rules, struct real *real, uint64_t packets, uint64_t bytes)
{
	packets = advance(&real->packets, packets);
	bytes = advance(&real->bytes, bytes);
	for (unsigned int i = 0; i < real->count; i++) {
		struct rule *rule = real->links[i].rule;

		if (!rule)
			continue;
		rule->packets += packets;
		rule->bytes += bytes;
		if (packets && real->retired && rule->timer)
			rule->timer->used = rules->store->tick;
	}
	/* While the switch is still reporting, the wait for the others starts again. */
	if (real->retired && real->next && real->next->ends < rules->store->tick + RETIRED_TICKS)
		real->next->ends = rules->store->tick + RETIRED_TICKS;
}
