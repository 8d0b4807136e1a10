/* The manager's plans, carried out on members that are only lists of loads. */
#include <stdio.h>
#include <stdlib.h>

#include "balance.h"
#include "unit.h"

#define MOST_MEMBERS 8
#define MOST_SWITCHES 200
#define TOLERANCE 20

/* The members are called "0", "1" and so on. */
struct world {
	struct member members[MOST_MEMBERS];
	size_t member_count;
	uint64_t loads[MOST_SWITCHES]; /* the heaviest first */
	size_t homes[MOST_SWITCHES];
	size_t switch_count;
	const char *retiring;
};

static void populate(struct world *world, size_t members)
{
	*world = (struct world){.member_count = members, .retiring = ""};
	for (size_t i = 0; i < members; i++)
		world->members[i] = (struct member){.name = {(char)('0' + i)}, .address = "there"};
}

static void add(struct world *world, size_t count, uint64_t load, size_t home)
{
	for (; count; count--) {
		world->loads[world->switch_count] = load;
		world->homes[world->switch_count++] = home;
	}
}

static void measure(struct world *world)
{
	for (size_t i = 0; i < world->member_count; i++)
		world->members[i].load = world->members[i].lightest = 0;
	for (size_t i = 0; i < world->switch_count; i++) {
		world->members[world->homes[i]].load += world->loads[i];
		world->members[world->homes[i]].lightest = world->loads[i];
	}
}

static unsigned int carry_out(struct world *world, struct transfer *transfer)
{
	unsigned int moved = 0;

	for (size_t i = 0; i < world->switch_count; i++) {
		uint64_t load = world->loads[i];

		if (world->homes[i] != (size_t)atoi(transfer->from) ||
		    !balance_fits(load, transfer->load))
			continue;
		transfer->load -= load < transfer->load ? load : transfer->load;
		world->homes[i] = atoi(transfer->to);
		moved++;
	}
	return moved;
}

/* Returns how many switches have moved. */
static unsigned int play_round(struct world *world)
{
	struct member copy[MOST_MEMBERS];
	struct orders orders = {0};
	unsigned int moved = 0;

	measure(world);
	memcpy(copy, world->members, sizeof(copy));
	snprintf(orders.retiring, sizeof(orders.retiring), "%s", world->retiring);
	balance_plan(copy, world->member_count, TOLERANCE, &orders);
	for (unsigned int i = 0; i < orders.count; i++)
		moved += carry_out(world, &orders.transfers[i]);
	/* Orders that move nothing would be given again and again. */
	assert_true(moved || !orders.count);
	measure(world);
	return moved;
}

static void newcomers_are_filled_in_one_round_and_no_switch_moves_twice(void **state)
{
	struct world world;

	populate(&world, 4);
	add(&world, 100, 10, 0);
	assert_int_equal(play_round(&world), 75);
	for (size_t i = 0; i < 4; i++)
		assert_int_equal(world.members[i].load, 250);
}

static void small_gaps_and_a_lone_heavy_switch_move_nothing(void **state)
{
	struct world world;

	populate(&world, 3);
	add(&world, 1, 5000, 0);
	add(&world, 50, 10, 1);
	add(&world, 41, 10, 2);
	assert_int_equal(play_round(&world), 0);
	add(&world, 10, 10, 1);
	assert_int_equal(play_round(&world), 9);
}

static void drained_unreadable_and_avoided_members_get_nothing(void **state)
{
	struct world world;

	populate(&world, 5);
	add(&world, 20, 10, 0);
	world.members[1].draining = true;
	world.members[2].address[0] = '\0';
	world.members[0].avoids[0] = '3';
	assert_true(play_round(&world));
	assert_int_equal(world.members[0].load + world.members[4].load, 200);
}

static void a_retiring_member_is_emptied_in_one_round(void **state)
{
	struct world world;

	populate(&world, 4);
	add(&world, 1, 900, 3);
	add(&world, 30, 7, 3);
	world.members[3].draining = true;
	assert_int_equal(play_round(&world), 0);
	world.retiring = "3";
	assert_int_equal(play_round(&world), 31);
	assert_int_equal(world.members[3].load, 0);
}

static void draw(struct world *world, unsigned int seed)
{
	size_t members = 2 + rand_r(&seed) % (MOST_MEMBERS - 1);
	size_t crowded = 1 + rand_r(&seed) % members;
	uint64_t load = 1 + rand_r(&seed) % 10000;

	populate(world, members);
	for (int left = 1 + rand_r(&seed) % MOST_SWITCHES; left; left--) {
		add(world, 1, load, rand_r(&seed) % crowded);
		if (rand_r(&seed) % 4 == 0)
			load -= load * (rand_r(&seed) % 90) / 100;
	}
}

static void any_loads_come_to_rest_with_no_gap_that_a_move_would_close(void **state)
{
	for (unsigned int seed = 1; seed <= 3000; seed++) {
		unsigned int rounds = 0;
		struct world world;

		draw(&world, seed);
		while (play_round(&world))
			assert_in_range(++rounds, 1, 20);
		for (size_t i = 0; i < world.switch_count; i++) {
			uint64_t own = world.members[world.homes[i]].load;

			for (size_t j = 0; j < world.member_count; j++)
				assert_true(world.members[j].load + 2 * world.loads[i] > own ||
					    world.members[j].load * 100 >= own * (100 - TOLERANCE));
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(newcomers_are_filled_in_one_round_and_no_switch_moves_twice),
		cmocka_unit_test(small_gaps_and_a_lone_heavy_switch_move_nothing),
		cmocka_unit_test(drained_unreadable_and_avoided_members_get_nothing),
		cmocka_unit_test(a_retiring_member_is_emptied_in_one_round),
		cmocka_unit_test(any_loads_come_to_rest_with_no_gap_that_a_move_would_close),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
