/* The mapping algorithms: tables, paths, reads in slices, and writes that are all or nothing. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#include "fixture.h"

struct item {
	int id;
	int value;
	int hits;
	int marks[8];
	int n_marks;
};

struct app {
	int a;
	int b;
	char label[8];
	const int fixed;
	char *note;
	struct item items[6];
	int n_items;
	struct item *link;
};

static struct app app;

#define ITEMS_MODEL(more)                                                      \
	"leaf a { type int32; } list item { key id; " more                     \
	" leaf id { type int32; } leaf value { type int32; default 7; }"       \
	" leaf hits { type int32; config false; } leaf shared { type int32; }" \
	" leaf-list mark { type int32; } }"

static const char items_table[] = "/m/a /a\n"
				  "/m/item /items count=n_items\n"
				  "/m/item/{id} /items/{id}\n"
				  "/m/item/{id}/value /items/{id}/value\n"
				  "/m/item/{id}/hits /items/{id}/hits\n"
				  "/m/item/{id}/shared /b\n"
				  "/m/item/{id}/mark /items/{id}/marks count=n_marks\n";

static void fill(int n)
{
	memset(&app, 0, sizeof(app));
	for (app.n_items = 0; app.n_items < n; app.n_items++)
		app.items[app.n_items] = (struct item){app.n_items + 1, 10, .hits = 5};
}

static void attach_items(int n)
{
	fill(n);
	OK(try_attach(ROOT(app), ITEMS_MODEL(""), items_table));
}

static void a_bad_table_is_refused_with_its_file_and_line(void **state)
{
	static const char leaf[] = "leaf a { type int32; }", text[] = "leaf a { type string; }";
	static const char list[] = "list a { key id; leaf id { type int32; } }";
	static const struct {
		const char *model, *table, *error;
	} cases[] = {
		{leaf, "# note\n\n/m/a", "m.map:3: a row needs a YANG path and an object path"},
		{leaf, "/m/a a", "m.map:1: the object path 'a' must start with /"},
		{leaf, "/x/a /a", "m.map:1: the YANG path must start with /m"},
		{leaf, "/m/a /a\n/m/z /a", "m.map:2: /m has no node 'z'"},
		{leaf, "/m/a /a\n/m/a /b", "m.map:2: /m/a is mapped on line 1"},
		{leaf, "/m /", "m.map:1: /m/a: no row maps it"},
		{leaf, "\n/m/a /link/z", "m.map:2: /m/a: item has no member 'z'"},
		{leaf, "/m/a /label", "m.map:1: /m/a: the model wants an integer"},
		{leaf, "/m/a /fixed", "m.map:1: /m/a: the variable is const"},
		{leaf, "/m/a /a cuont=b", "m.map:1: unknown option 'cuont'; did you mean 'count'?"},
		{leaf, "/m/a /a order=host order=host", "given twice"},
		{leaf, "/m/a /a order=big", "order must be host or network"},
		{leaf, "/m/a /items/{id", "lacks its closing '}'"},
		{leaf, "/m/a /items/{id}/value", "no list around it is mapped"},
		{leaf, "/m/a /items/6/value", "an array has no member '6'"},
		{text, "/m/a /note", "memory=heap"},
		{text, "/m/a /a", "order=host or order=network"},
		{list, "/m/a/{id} /link/{id}", "count=MEMBER"},
		{list, "/m/a/{id} /items/{id} count=label", "count=label: it is an array"},
		{list, "/m/a/{id} /link/{id} next=value", "next=value is not the link"},
		{list, "/m/a/{id} /a/{id}", "int is not an array"},
		{list, "/m/a/{id} /items/{key}", "have no {key}"},
		{list, "/m/a /items\n/m/a/{id}/id /b", "m.map:2: /m/a/id: a key must be"},
		{list, "/m/a /link\n/m/a/{id} /items/{id}", "line 1 maps the list to another"},
		{"leaf a { type int33; }", "", "m.yang: Referenced type \"int33\" not found"},
		{"leaf a { tpye int32; }", "", "ine number 2"},
		{"leaf a { type int32; m:advertise often; }", "", "/m/a: advertise 'often' is not"},
		{"leaf a { type int32; m:advertise periodic; }", "", "needs a period"},
		{"leaf a { type int32; m:advertise onthreshold; }", "", "needs a minthreshold"},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++)
		FAILS(try_attach(ROOT(app), cases[i].model, cases[i].table), -EINVAL,
		      cases[i].error);
}

static void the_prototypes_lines_load(void **state)
{
	fill(2);
	OK(try_attach(
		ROOT(app), "list node { key id; leaf id { type int32; } leaf v { type int32; } }",
		"m : root;\r\nm/node : root/items count=n_items;\r\nm/node[] : root/items[id];"
		"m/node[]/id : root/items[id]/id;\nm/node[]/v:root/items[id]/{value}/value;"));
	EXPECT("/m", "{'node':[{'id':1,'v':10},{'id':2,'v':10}]}");
}

static void map_path_gives_the_object_path(void **state)
{
	static const char *const cases[][2] = {
		{"/m", "/"},
		{"/m/item", "/items"},
		{"/m/item/0x26", "/items/0x26"},
		{"/m:item=3/value", "/items/3/value"},
		{"/m/item/3/shared", "/b"},
		{"/m/item/3/mark/4", "/items/3/marks/4"},
	};
	char *path;

	attach_items(0);
	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		OK(weft_toy_map_path(toy, cases[i][0], &path, &err));
		assert_string_equal(path, cases[i][1]);
		free(path);
	}
}

static void both_forms_of_path_read_the_same_data(void **state)
{
	attach_items(2);
	OK(PUT("/m/item/2/mark", "[4,5]"));
	EXPECT("/m/item/0x1", "{'id':1,'value':10,'hits':5,'shared':0}");
	EXPECT("/m:item=1", "{'m:item':[{'id':1,'value':10,'hits':5,'shared':0}]}");
	EXPECT("/m/item/2/mark/5", "5");
	EXPECT("/m:item=2/mark=5", "{'m:mark':[5]}");
	EXPECT("/m:item=2/mark", "{'m:mark':[4,5]}");
	EXPECT("/m/item/1/mark", "[]");
	EXPECT("/m/item/3/shared", "missing");
	EXPECT("/m/item/2/mark/6", "missing");
	expect_text(get("/m:item/value"), "pick an entry");
	expect_text(get("/m/item/1,2"), "takes 1 key");
	expect_text(get("/m/item/%4"), "bad % escape");
}

static void merging_keeps_what_replacing_resets(void **state)
{
	attach_items(3);
	OK(MERGE("/m/item", "[{'id':2,'shared':9},{'id':8}]"));
	EXPECT("/m/item/2", "{'id':2,'value':10,'hits':5,'shared':9}");
	EXPECT("/m/item/8", "{'id':8,'value':7,'hits':0,'shared':9}");
	OK(PUT("/m/item", "[{'id':2}]"));
	EXPECT("/m/item", "[{'id':2,'value':7,'hits':5,'shared':9}]");
	FAILS(CREATE("/m/item/2", "{}"), -EEXIST, "already");
	FAILS(MERGE("/m/item/3", "{}"), -ENOENT, "no such instance");
	FAILS(PUT("/m/item/3/value", "1"), -ENOENT, "no such instance");
	OK(DELETE("/m/item/2"));
	FAILS(DELETE("/m/item/2"), -ENOENT, "no such instance");
	assert_int_equal(app.n_items, 0);
}

static void a_list_ordered_by_the_user_takes_the_order_given(void **state)
{
	fill(4);
	OK(try_attach(ROOT(app), ITEMS_MODEL("ordered-by user;"), items_table));
	OK(PUT("/m/item", "[{'id':2},{'id':9},{'id':4},{'id':1}]"));
	assert_int_equal(app.n_items, 4);
	for (int i = 0; i < 4; i++)
		assert_int_equal(app.items[i].id, ((int[]){2, 9, 4, 1})[i]);
	assert_int_equal(app.items[0].hits, 5);
}

static int refuse_13(void *arg, struct weft_toy_error *why)
{
	snprintf(why->text, sizeof(why->text), "13 is unlucky");
	return app.a == 13 ? -EBUSY : 0;
}

static void a_write_that_fails_changes_nothing(void **state)
{
	static const struct {
		const char *json;
		int code;
		const char *error;
	} cases[] = {
		{"{'a':1,", -EBADMSG, "bad JSON at line 1"},
		{"{'a':1,'m:a':2}", -EINVAL, "given twice"},
		{"{'a':1,'z':1}", -ENXIO, "/m has no node 'z'"},
		{"{'a':'1'}", -EINVAL, "/m/a must be a whole number"},
		{"{'a':3000000000}", -EINVAL, "out of"},
		{"{'a':1,'item':[{'id':1,'hits':0}]}", -EINVAL, "/m/item/hits is config false"},
		{"{'a':1,'item':[{'value':1}]}", -EINVAL, "lacks its key 'id'"},
		{"{'a':1,'item':[{'id':1},{'id':1}]}", -EINVAL, "the entry 1 twice"},
		{"{'a':1,'item':[{'id':3},{'id':9,'mark':[1,2,3,4,5,6,7,8,9]}]}", -ENOSPC, "full"},
		{"{'a':13,'item':[{'id':2,'shared':1},{'id':9}]}", -EBUSY, "13 is unlucky"},
	};

	fill(3);
	struct app before = app;

	OK(try_attach(ROOT(app, .written = refuse_13), ITEMS_MODEL(""), items_table));
	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		FAILS(PUT("/m", cases[i].json), cases[i].code, cases[i].error);
		assert_memory_equal(app.items, before.items, sizeof(app.items));
		assert_true(app.n_items == 3 && !app.a && !app.b);
	}
	FAILS(PUT("/m/item/1/hits", "0"), -EROFS, "config false");
	FAILS(PUT("/m/item/1/id", "2"), -EINVAL, "is a key");
	FAILS(PUT("/m/item/1", "{'id':2}"), -EINVAL, "not the one in the path");
}

static void the_models_constraints_hold_after_a_write(void **state)
{
	fill(2);
	app.items[1].value = 11;
	app.b = 1;
	OK(try_attach(ROOT(app),
		      "leaf a { type int32; must '. < 5'; }"
		      "leaf b { type leafref { path '../item/id'; } }"
		      "list item { key id; unique value; min-elements 1; max-elements 3;"
		      " leaf id { type int32; } leaf value { type int32; mandatory true; } }",
		      "/m/a /a; /m/b /b; /m/item[] /items[id] count=n_items;"
		      "/m/item[]/value /items[]/value"));
	FAILS(PUT("/m/a", "5"), -EINVAL, ". < 5");
	FAILS(PUT("/m/b", "3"), -EINVAL, "leafref");
	FAILS(DELETE("/m/item/1"), -EINVAL, "leafref");
	FAILS(PUT("/m/item/2/value", "10"), -EINVAL, "Unique");
	FAILS(PUT("/m/item/3", "{}"), -EINVAL, "/m/item/value is mandatory");
	FAILS(DELETE("/m/item"), -EINVAL, "at least 1");
	FAILS(MERGE("/m/item", "[{'id':3,'value':3},{'id':4,'value':4}]"), -EINVAL, "at most 3");
	OK(PUT("/m/b", "2"));
	EXPECT("/m", "{'a':0,'b':2,'item':[{'id':1,'value':10},{'id':2,'value':11}]}");
}

static void a_choice_has_one_case_at_a_time(void **state)
{
	fill(0);
	OK(try_attach(ROOT(app), "choice c { leaf a { type uint8; } leaf b { type uint8; } }",
		      "/m/a /a absent=0; /m/b /b absent=-1"));
	OK(PUT("/m", "{'a':1}"));
	EXPECT("/m", "{'a':1}");
	assert_int_equal(app.b, -1);
	FAILS(PUT("/m/b", "0"), -EINVAL, "cases");
	OK(PUT("/m", "{'b':0}"));
	EXPECT("/m", "{'b':0}");
}

static int runs;
static void (*between_slices)(void);

static int run_here(void *arg, void (*work)(void *), void *job)
{
	if (runs++ == 1 && between_slices)
		between_slices();
	work(job);
	return 0;
}

static void remove_first_item(void)
{
	app.items[0] = app.items[--app.n_items];
}

static void swap_first_and_last_items(void)
{
	struct item first = app.items[0];

	app.items[0] = app.items[app.n_items - 1];
	app.items[app.n_items - 1] = first;
}

static const char *read_in_slices(const char *path, void (*change)(void))
{
	fill(3);
	app.items[0] = (struct item){1, .marks = {1, 2, 3}, .n_marks = 3};
	between_slices = change;
	runs = 0;
	return get(path);
}

static void a_read_in_slices_survives_changes_between_them(void **state)
{
	OK(try_attach(
		ROOT(app, .run = run_here, .slice = 2),
		"list item { key id; leaf id { type int32; } leaf-list mark { type int32; } }",
		"/m/item[] /items[id] count=n_items; /m/item[]/mark /items[]/marks count=n_marks"));
	assert_string_equal(read_in_slices("/m/item", NULL),
			    "[{'id':1,'mark':[1,2,3]},{'id':2},{'id':3}]");
	assert_int_equal(runs, 4);
	assert_string_equal(read_in_slices("/m/item", remove_first_item), "[{'id':3},{'id':2}]");
	/* The entry is followed to its new place and not repeated there. */
	assert_string_equal(read_in_slices("/m/item", swap_first_and_last_items),
			    "[{'id':1,'mark':[1,2,3]},{'id':3},{'id':2}]");
	assert_string_equal(read_in_slices("/m/item/1", remove_first_item), "missing");
}

/* Drives the agent as a host's loop would, until the subscriber has a message. */
static void expect_message(void *subscriber, const char *topic, const char *part)
{
	zmq_pollitem_t items[] = {{subscriber, 0, ZMQ_POLLIN, 0},
				  {NULL, weft_toy_fd(toy), ZMQ_POLLIN, 0}};
	char frames[2][2048] = {0};

	while (zmq_poll(items, 2, -1) > 0 && !items[0].revents)
		weft_toy_poll(toy);
	for (int i = 0; i < 2; i++)
		zmq_recv(subscriber, frames[i], sizeof(frames[i]) - 1, 0);
	assert_string_equal(frames[0], topic);
	expect_text(frames[1], part);
}

static void an_entry_that_a_sliced_read_misses_is_not_published_as_deleted(void **state)
{
	void *context = zmq_ctx_new(), *subscriber = zmq_socket(context, ZMQ_SUB);

	fill(4);
	between_slices = NULL;
	OK(try_attach(ROOT(app, .run = run_here, .slice = 2),
		      "list item { key id; m:advertise onchange; leaf id { type int32; } }",
		      "/m/item[] /items[id] count=n_items"));
	OK(weft_toy_open_bus(
		toy, &(struct weft_toy_bus){.endpoint = "tcp://127.0.0.1:*", .poll_ms = 1}, &err));
	zmq_connect(subscriber, weft_toy_bus_endpoint(toy));
	zmq_setsockopt(subscriber, ZMQ_SUBSCRIBE, "", 0);
	expect_message(subscriber, "announce/m/", "ADDED");
	/* Entry 4 takes the place of entry 1, which has been read. */
	between_slices = remove_first_item;
	runs = 0;
	expect_message(subscriber, "/m/item/1/", "DELETED");
	app.items[app.n_items++].id = 9;
	expect_message(subscriber, "/m/item/9/", "ADDED");
	zmq_close(subscriber);
	zmq_ctx_term(context);
}

static struct weft_toy_gate *gate;
static atomic_bool stopping;

/* Its variable is odd except at its safe point. */
static void *own(void *variable)
{
	while (!stopping) {
		*(volatile int *)variable += 1;
		sched_yield();
		*(volatile int *)variable += 1;
		weft_toy_gate_pass(gate);
	}
	return NULL;
}

static void a_gate_waits_for_every_owners_safe_point(void **state)
{
	pthread_t owners[2];

	fill(0);
	gate = weft_toy_gate_create(2, 60000);
	OK(try_attach(ROOT(app, .run = weft_toy_gate_run, .run_arg = gate),
		      "leaf a { type int32; } leaf b { type int32; }", "/m/a /a; /m/b /b"));
	pthread_create(&owners[0], NULL, own, &app.a);
	pthread_create(&owners[1], NULL, own, &app.b);
	for (int i = 0; i < 40; i++) {
		long number = strtol(get(i % 2 ? "/m/a" : "/m/b"), NULL, 10);

		assert_true(number > 0 && number % 2 == 0);
	}
	stopping = true;
	pthread_join(owners[0], NULL);
	pthread_join(owners[1], NULL);
	weft_toy_gate_close(gate);
	expect_text(get("/m/a"), "did not reach a safe point");
	weft_toy_gate_destroy(gate);
}

static void a_write_that_times_out_never_happens(void **state)
{
	fill(0);
	gate = weft_toy_gate_create(1, 1);
	OK(try_attach(ROOT(app, .run = weft_toy_gate_run, .run_arg = gate),
		      "leaf a { type int32; }", "/m/a /a"));
	FAILS(PUT("/m/a", "1"), -ETIMEDOUT, "safe point");
	weft_toy_gate_pass(gate);
	assert_int_equal(app.a, 0);
	weft_toy_gate_destroy(gate);
}

static void a_module_is_served_from_attach_to_detach(void **state)
{
	attach_items(0);
	FAILS(try_attach(ROOT(app), ITEMS_MODEL(""), items_table), -EEXIST, "attached already");
	OK(weft_toy_detach(toy, "m", &err));
	EXPECT("/m/a", "missing");
	attach_items(0);
	EXPECT("/m/a", "0");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_bad_table_is_refused_with_its_file_and_line),
		TEST(the_prototypes_lines_load),
		TEST(map_path_gives_the_object_path),
		TEST(both_forms_of_path_read_the_same_data),
		TEST(merging_keeps_what_replacing_resets),
		TEST(a_list_ordered_by_the_user_takes_the_order_given),
		TEST(a_write_that_fails_changes_nothing),
		TEST(the_models_constraints_hold_after_a_write),
		TEST(a_choice_has_one_case_at_a_time),
		TEST(a_read_in_slices_survives_changes_between_them),
		TEST(an_entry_that_a_sliced_read_misses_is_not_published_as_deleted),
		TEST(a_gate_waits_for_every_owners_safe_point),
		TEST(a_write_that_times_out_never_happens),
		TEST(a_module_is_served_from_attach_to_detach),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
