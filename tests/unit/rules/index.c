/* The index finds just what a search of every entry does. */
#include "../../../lib/rules/index.h"
#include "../packet/frames.h"
#include "unit.h"

#define ITEMS 1500

struct item {
	unsigned int visits;
	struct entry entry;
};

static struct item *items[ITEMS];
static struct weft_match matches[ITEMS];

static void draw_match(struct weft_match *match)
{
	const struct weft_flow flow = draw_flow();
	struct weft_flow mask = {0};

	for (uint32_t bytes = draw(8); bytes > 0; bytes--)
		mask.bytes[draw(40)] = draw(2) ? UINT8_MAX : draw(256);
	weft_match_from_flow(match, &flow, &mask);
}

static void visit(void *arg, struct entry *entry)
{
	WEFT_CONTAINER(entry, struct item, entry)->visits++;
}

static void check_searches(const struct index *index)
{
	const struct weft_match *known = &matches[draw(ITEMS)];
	struct weft_match match;

	draw_match(&match);
	index_overlapping(index, &match, visit, NULL);
	index_covering(index, &known->value, visit, NULL);
	for (unsigned int i = 0; i < ITEMS; i++) {
		if (!items[i])
			continue;
		assert_int_equal(items[i]->visits,
				 weft_match_overlaps(&matches[i], &match) +
					 weft_match_covers(&matches[i], &known->value));
		items[i]->visits = 0;
	}
}

static bool is_in_its_bucket(const struct index *index, unsigned int i)
{
	for (struct entry *entry = index_bucket(index, &matches[i]); entry; entry = entry->next)
		if (entry == &items[i]->entry)
			return entry_is(entry, &matches[i]);
	return false;
}

static void searches_agree_with_a_scan_while_entries_come_and_go(void **state)
{
	struct pool pool = {.budget = SIZE_MAX};
	struct heap *heap = heap_create(&pool, sizeof(*heap));
	size_t empty = heap->used;
	struct shapes shapes = {0};
	struct index index = {0};

	for (unsigned int step = 0; step < 5 * ITEMS; step++) {
		bool emptying = step >= 4 * ITEMS;
		unsigned int i = emptying ? step % ITEMS : draw(ITEMS);

		if (items[i]) {
			assert_true(is_in_its_bucket(&index, i));
			index_remove(heap, &index, &items[i]->entry);
			entry_destroy(heap, &shapes, offsetof(struct item, entry),
				      &items[i]->entry);
			items[i] = NULL;
		} else if (!emptying) {
			draw_match(&matches[i]);
			items[i] = entry_create(heap, &shapes, offsetof(struct item, entry),
						&matches[i]);
			index_insert(heap, &index, &items[i]->entry);
		}
		if (step % 16 == 0)
			check_searches(&index);
	}
	assert_null(index.root);
	assert_int_equal(heap->used, empty);
	heap_destroy(heap);
	assert_int_equal(pool.used, 0);
	pool_destroy(&pool);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(searches_agree_with_a_scan_while_entries_come_and_go),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
