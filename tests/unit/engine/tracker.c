/* The message tracker: the xids that it gives out, and how long each finds its author. */
#include "unit.h"
#include "worker.h"

#define COMMANDS 256
#define REQUESTS 32
#define SESSION 5

static struct weft_worker worker;
static struct tracker *const tracker = &worker.tracker;

static int set_up(void **state)
{
	memset(&worker, 0, sizeof(worker));
	return tracker_init(tracker, COMMANDS);
}

static int tear_down(void **state)
{
	tracker_free(tracker);
	return 0;
}

/* Every module here chooses the same xid. */
static uint32_t command(uint32_t link)
{
	return tracker_command(
		tracker, &(struct asker){.session = SESSION, .link = link, .address = 9, .xid = 1});
}

static struct request *request(uint32_t link)
{
	return tracker_request(
		tracker, &(struct asker){.session = SESSION, .link = link, .address = 9, .xid = 1},
		worker.now);
}

static void assert_author(const struct asker *asker, uint32_t link)
{
	assert_non_null(asker);
	assert_int_equal(asker->link, link);
	assert_int_equal(asker->address, 9);
	assert_int_equal(asker->xid, 1);
}

static bool is_kept(uint32_t xid, uint64_t session)
{
	return tracker_find_command(tracker, xid, session) ||
	       tracker_find_request(tracker, xid, session);
}

static void messages_with_one_xid_each_find_their_own_author(void **state)
{
	uint32_t commands[COMMANDS];
	uint32_t requests[REQUESTS];

	for (uint32_t i = 0; i < COMMANDS; i++)
		commands[i] = command(i);
	for (uint32_t i = 0; i < REQUESTS; i++)
		requests[i] = request(i)->tracked.xid;
	for (uint32_t i = 0; i < COMMANDS; i++) {
		assert_author(tracker_find_command(tracker, commands[i], SESSION), i);
		assert_null(tracker_find_request(tracker, commands[i], SESSION));
	}
	for (uint32_t i = 0; i < REQUESTS; i++) {
		assert_author(&tracker_find_request(tracker, requests[i], SESSION)->tracked.asker,
			      i);
		assert_null(tracker_find_command(tracker, requests[i], SESSION));
	}
}

static void an_xid_that_was_never_given_out_finds_nobody(void **state)
{
	for (uint32_t kind = 0; kind < 16; kind++) {
		for (uint32_t number = 0; number < 2 * COMMANDS; number++)
			assert_false(is_kept(kind << XID_KIND_SHIFT | number, 0));
		assert_int_equal(xid_kind(kind << XID_KIND_SHIFT),
				 kind <= XID_RULE ? kind : XID_FOREIGN);
	}
}

static void a_reply_from_another_session_finds_nobody(void **state)
{
	assert_false(is_kept(command(1), SESSION + 1));
	assert_false(is_kept(request(1)->tracked.xid, SESSION + (UINT64_C(1) << 32)));
}

static void a_command_is_kept_until_it_is_the_oldest(void **state)
{
	uint32_t asked = request(1)->tracked.xid;
	uint32_t first = command(1);
	uint32_t second = command(2);

	for (int i = 2; i < COMMANDS; i++)
		command(3);
	assert_author(tracker_find_command(tracker, first, SESSION), 1);
	command(3);
	assert_false(is_kept(first, SESSION));
	assert_author(tracker_find_command(tracker, second, SESSION), 2);
	assert_true(is_kept(asked, SESSION));
}

static void a_full_table_refuses_a_request_and_forgets_none(void **state)
{
	struct request *all[REQUESTS];

	for (uint32_t i = 0; i < REQUESTS; i++)
		all[i] = request(i);
	assert_null(request(99));
	tracker_end(tracker, all[7]);
	assert_non_null(request(7));
	assert_null(request(99));
	for (uint32_t i = 0; i < REQUESTS; i++)
		assert_author(
			&tracker_find_request(tracker, all[i]->tracked.xid, SESSION)->tracked.asker,
			i);
}

static void a_stale_reply_does_not_reach_a_later_asker(void **state)
{
	struct request *first = request(1);
	uint32_t stale = first->tracked.xid;

	first->owner = first->question = first;
	first->setup = 1;
	tracker_end(tracker, first);
	assert_false(is_kept(stale, SESSION));
	for (int i = 0; i < 100 * REQUESTS; i++) {
		struct request *later = request(2);

		assert_false(is_kept(stale, SESSION));
		assert_true(!later->owner && !later->question && !later->setup);
		tracker_end(tracker, later);
	}
}

static void commands_wrap_around_within_their_kind(void **state)
{
	static const uint32_t ends[] = {XID_NUMBER_MASK, UINT32_MAX};

	for (size_t i = 0; i < WEFT_DIM(ends); i++) {
		uint32_t xids[COMMANDS];

		tracker->next_command = ends[i] - COMMANDS / 2;
		for (uint32_t link = 0; link < COMMANDS; link++)
			xids[link] = command(link);
		assert_true(xids[COMMANDS - 1] < xids[0]);
		for (uint32_t link = 0; link < COMMANDS; link++)
			assert_author(tracker_find_command(tracker, xids[link], SESSION), link);
	}
}

static void requests_wrap_around_within_their_kind(void **state)
{
	uint32_t xids[2 * REQUESTS];

	/* As after all but two of each entry's uses. */
	for (uint32_t i = 0; i < REQUESTS; i++)
		tracker->requests[i].tracked.xid = XID_NUMBER_MASK + 1 - 2 * REQUESTS + i;
	for (uint32_t i = 0; i < WEFT_DIM(xids); i++) {
		struct request *asked = request(i);

		xids[i] = asked->tracked.xid;
		assert_ptr_equal(tracker_find_request(tracker, xids[i], SESSION), asked);
		for (uint32_t earlier = 0; earlier < i; earlier++)
			assert_false(is_kept(xids[earlier], SESSION));
		tracker_end(tracker, asked);
	}
	assert_true(xids[REQUESTS] < xids[0]);
}

static void an_untracked_xid_tells_its_kind_and_its_module(void **state)
{
	for (unsigned int slot = 0; slot < WEFT_SPEC_MAX_MODULES; slot++) {
		uint32_t native;
		uint32_t own;

		tracker->next_untracked = UINT32_MAX - slot % 3;
		native = tracker_native(tracker, slot);
		own = tracker_own(tracker);
		assert_int_equal(xid_kind(native), XID_NATIVE);
		assert_int_equal(xid_slot(native), slot);
		assert_int_equal(xid_kind(own), XID_OWN);
		assert_int_not_equal(tracker_native(tracker, slot), native);
		assert_int_not_equal(tracker_own(tracker), own);
	}
	assert_int_equal(xid_kind(tracker_rule(XID_NUMBER_MASK)), XID_RULE);
}

static uint32_t ask(struct weft_session *session, uint64_t now)
{
	struct request *asked;

	worker.now = now;
	asked = request(1);
	asked->owner = session;
	session->requests++;
	return asked->tracked.xid;
}

static void expire_at(uint64_t now)
{
	worker.now = now;
	reply_expire(&worker);
}

static void an_unanswered_request_expires_at_the_end_of_its_life(void **state)
{
	struct weft_session session = {.serial = SESSION};
	uint32_t first = ask(&session, 10);
	uint32_t second = ask(&session, 20);

	expire_at(9 + TRACKER_REQUEST_LIFE);
	assert_true(is_kept(first, SESSION));
	expire_at(10 + TRACKER_REQUEST_LIFE);
	assert_false(is_kept(first, SESSION));
	assert_true(is_kept(second, SESSION));
	assert_int_equal(session.requests, 1);
	assert_int_equal(worker.drops[WEFT_DROP_REQUEST_TIMEOUT], 1);
}

static void the_requests_of_a_closed_session_go_at_once_and_uncounted(void **state)
{
	struct weft_session session = {.serial = SESSION};
	uint32_t xid = ask(&session, 10);

	session = (struct weft_session){.serial = SESSION + 1, .requests = 3};
	expire_at(11);
	assert_false(is_kept(xid, SESSION));
	assert_int_equal(session.requests, 3);
	assert_int_equal(worker.drops[WEFT_DROP_REQUEST_TIMEOUT], 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(messages_with_one_xid_each_find_their_own_author),
		TEST(an_xid_that_was_never_given_out_finds_nobody),
		TEST(a_reply_from_another_session_finds_nobody),
		TEST(a_command_is_kept_until_it_is_the_oldest),
		TEST(a_full_table_refuses_a_request_and_forgets_none),
		TEST(a_stale_reply_does_not_reach_a_later_asker),
		TEST(commands_wrap_around_within_their_kind),
		TEST(requests_wrap_around_within_their_kind),
		TEST(an_untracked_xid_tells_its_kind_and_its_module),
		TEST(an_unanswered_request_expires_at_the_end_of_its_life),
		TEST(the_requests_of_a_closed_session_go_at_once_and_uncounted),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
