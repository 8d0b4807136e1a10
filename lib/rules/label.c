/*
 * Gives leaves their priorities in the switch. Sixteen bits cannot hold the order of whole paths,
 * and need not: only leaves that overlap must be in order.
 */
#include "rules.h"

/* Where there is room, written priorities map to the middle half, in their order. */
#define USUAL_LABEL 0x4000
#define STEP 16

struct survey {
	struct weft_rules *rules;
	const struct node *leaf;
	struct weft_match match;
	unsigned int low;  /* the highest label below it */
	unsigned int high; /* the lowest above it */
	bool covers;	   /* it must be in the switch, to keep its packets from a leaf below */
	struct vector above;
	struct vector twins; /* dead leaves with the same match */
};

/* Whether `lower` would do something else with the packets of `upper`, if that were not sent. */
static bool would_differ(const struct node *upper, const struct node *lower)
{
	if (!upper->echoes)
		return lower->kind == LEAF_ACT;
	while (lower->depth > upper->depth)
		lower = lower->parent;
	return lower->parent == upper->parent && !lower->echoes &&
	       lower != LIST_FIRST(&upper->parent->children);
}

static void note_neighbour(void *arg, struct entry *entry)
{
	struct node *other = node_of(entry);
	struct survey *survey = arg;

	if (!other->placed || other == survey->leaf)
		return;
	if (other->dead) {
		if (entry_is(entry, &survey->match))
			vector_push(&survey->rules->heap, &survey->twins, other);
	} else if (node_outranks(other, survey->leaf)) {
		survey->high = other->label < survey->high ? other->label : survey->high;
		vector_push(&survey->rules->heap, &survey->above, other);
	} else {
		survey->low = other->label > survey->low ? other->label : survey->low;
		survey->covers |= would_differ(survey->leaf, other);
	}
}

static void survey_start(struct survey *survey, struct weft_rules *rules, const struct node *leaf)
{
	*survey = (struct survey){.rules = rules, .leaf = leaf, .high = TOP_LABEL + 1};
	entry_match(&leaf->entry, &survey->match);
	index_overlapping(&rules->leaves, &survey->match, note_neighbour, survey);
}

static void survey_end(struct survey *survey)
{
	vector_free(&survey->rules->heap, &survey->above);
	vector_free(&survey->rules->heap, &survey->twins);
}

static bool ranks_lower(const void *a, const void *b)
{
	return node_outranks(b, a);
}

static void set_label(struct weft_rules *rules, struct node *leaf, unsigned int label)
{
	if (leaf->real && leaf->label != label)
		leaf_move(rules, leaf);
	leaf->label = label;
}

/* Raises the leaves above `leaf` as far as they must go. Returns false if there is no room. */
static bool lift(struct weft_rules *rules, struct node *leaf)
{
	struct vector queue = {0};
	bool fits = true;

	for (; leaf; leaf = queue_pop(&queue, ranks_lower)) {
		struct survey survey;

		leaf->lifted = false;
		if (!fits)
			continue;
		survey_start(&survey, rules, leaf);
		fits = survey.high > leaf->label || leaf->label + STEP <= TOP_LABEL;
		for (uint32_t i = 0; fits && i < survey.above.count; i++) {
			struct node *other = survey.above.items[i];

			if (other->label > leaf->label)
				continue;
			set_label(rules, other, leaf->label + STEP);
			if (!other->lifted)
				queue_push(&rules->heap, &queue, other, ranks_lower);
			other->lifted = true;
		}
		survey_end(&survey);
	}
	vector_free(&rules->heap, &queue);
	return fits;
}

/* Labels each leaf by the longest chain of leaves below it. Returns the longest. */
static unsigned int count_levels(struct weft_rules *rules, const struct vector *leaves)
{
	struct vector queue = {0};
	unsigned int levels = 1;
	struct node *leaf;

	for (uint32_t i = 0; i < leaves->count; i++)
		queue_push(&rules->heap, &queue, leaves->items[i], ranks_lower);
	while ((leaf = queue_pop(&queue, ranks_lower))) {
		struct survey survey;

		survey_start(&survey, rules, leaf);
		set_label(rules, leaf, survey.low < TOP_LABEL ? survey.low + 1 : TOP_LABEL);
		/* Those for which no label is left all do the same, so their order is no matter. */
		if (leaf->label == TOP_LABEL) {
			if (leaf->real)
				leaf_move(rules, leaf);
			leaf->kind = LEAF_ASK;
			leaf_make_due(rules, leaf);
		}
		levels = leaf->label > levels ? leaf->label : levels;
		survey_end(&survey);
	}
	vector_free(&rules->heap, &queue);
	return levels;
}

/* The last resort: labels all leaves afresh, evenly, and with room at the top. */
static void spread(struct weft_rules *rules)
{
	struct vector leaves = {0};
	unsigned int step;
	uint32_t kept = 0;

	index_collect(&rules->heap, &rules->leaves, &match_any, &leaves);
	for (uint32_t i = 0; i < leaves.count; i++) {
		struct node *leaf = node_of(leaves.items[i]);

		if (leaf->placed && !leaf->dead && leaf->kind != LEAF_BASE)
			leaves.items[kept++] = leaf;
	}
	leaves.count = kept;
	step = TOP_LABEL / 2 / count_levels(rules, &leaves) ?: 1;
	for (uint32_t i = 0; i < leaves.count; i++)
		set_label(rules, leaves.items[i], ((struct node *)leaves.items[i])->label * step);
	vector_free(&rules->heap, &leaves);
}

static bool is_between(const struct survey *survey, unsigned int label)
{
	return survey->leaf->kind == LEAF_BASE ? label == 0
					       : label > survey->low && label < survey->high;
}

/* Takes over the real rule of a dead leaf that did just the same, or else a free label. */
static bool inherit(struct weft_rules *rules, struct node *leaf, const struct survey *survey)
{
	bool labelled = false;

	for (uint32_t i = 0; i < survey->twins.count; i++) {
		struct node *twin = survey->twins.items[i];
		enum likeness likeness;

		if (!is_between(survey, twin->label))
			continue;
		/* Overwriting loses a rule's last counts, but needs no room. */
		likeness = twin->real ? leaf_compare(rules, leaf, twin->real) : LIKE_NOT;
		if (twin->real && likeness == LIKE_NOT && !rules->crowded)
			continue;
		leaf->label = twin->label;
		labelled = true;
		if (likeness == LIKE_NOT)
			continue;
		if (likeness == LIKE_BUT_ACTIONS)
			leaf_make_due(rules, leaf);
		leaf->real = twin->real;
		leaf->real->node = leaf;
		twin->real = NULL;
		twin->placed = false;
		break;
	}
	return labelled;
}

static bool is_taken(const struct survey *survey, unsigned int label)
{
	for (uint32_t i = 0; i < survey->twins.count; i++) {
		const struct node *twin = survey->twins.items[i];

		if (twin->real && twin->label == label)
			return true;
	}
	return false;
}

/* There is at least one label between its neighbours'. */
static unsigned int pick(const struct survey *survey)
{
	unsigned int label = USUAL_LABEL + survey->leaf->priority / 2;
	unsigned int step = (survey->high - survey->low) / 2;

	step = step < STEP ? step : STEP;
	if (label <= survey->low)
		label = survey->low + step;
	else if (label >= survey->high)
		label = survey->high - step;
	/* To overwrite a real rule is to lose its last counts. */
	if (is_taken(survey, label) && is_between(survey, label + 1))
		return label + 1;
	return is_taken(survey, label) && is_between(survey, label - 1) ? label - 1 : label;
}

static bool is_needed(const struct weft_rules *rules, const struct node *leaf, bool covers)
{
	if (leaf->kind == LEAF_BASE)
		return rules->misses_come && !weft_of_sends_misses(rules->version);
	return covers || (leaf->kind == LEAF_ACT && !leaf->echoes) ||
	       (leaf->kind == LEAF_ASK && !rules->misses_come);
}

/* The leaves above must be in the switch, where this one would take their packets. */
static void shade(const struct survey *survey)
{
	for (uint32_t i = 0; i < survey->above.count; i++)
		if (would_differ(survey->above.items[i], survey->leaf))
			leaf_make_due(survey->rules, survey->above.items[i]);
}

void label_place(struct weft_rules *rules, struct node *leaf)
{
	struct survey survey;
	bool needed;

	survey_start(&survey, rules, leaf);
	needed = is_needed(rules, leaf, survey.covers);
	leaf->placed = true;
	if (leaf->kind == LEAF_BASE) {
		if (needed)
			inherit(rules, leaf, &survey);
	} else if (survey.high <= survey.low + 1) {
		leaf->label = survey.low + STEP < TOP_LABEL ? survey.low + STEP : TOP_LABEL;
		if (leaf->label == TOP_LABEL || !lift(rules, leaf))
			spread(rules);
	} else if (!inherit(rules, leaf, &survey)) {
		leaf->label = pick(&survey);
	}
	if (needed)
		leaf_make_due(rules, leaf);
	shade(&survey);
	survey_end(&survey);
}

void label_inherit(struct weft_rules *rules, struct node *leaf)
{
	struct survey survey;

	if (leaf->kind == LEAF_BASE)
		return;
	survey_start(&survey, rules, leaf);
	inherit(rules, leaf, &survey);
	leaf->placed = leaf->real != NULL;
	if (leaf->placed)
		shade(&survey);
	survey_end(&survey);
}

void label_review(struct weft_rules *rules, struct node *leaf)
{
	struct survey survey;

	if (!leaf->real || is_needed(rules, leaf, false))
		return;
	survey_start(&survey, rules, leaf);
	if (!survey.covers) {
		leaf_vacate(rules, leaf);
		leaf->due = false;
	}
	survey_end(&survey);
}
