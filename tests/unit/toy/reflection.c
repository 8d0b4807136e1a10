/* Reflection for C: each kind of variable and collection, found through this program's DWARF. */
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include <rte_eal.h>
#include <rte_ether.h>
#include <rte_hash.h>
#include <rte_jhash.h>

#include "fixture.h"

static int blocks; /* that the agent has allocated and not released */
static bool refusing;

static void *allocate(void *arg, const char *type, size_t size)
{
	blocks++;
	return calloc(1, size);
}

static void release(void *arg, const char *type, void *memory)
{
	blocks--;
	free(memory);
}

static int judge(void *arg, struct weft_toy_error *why)
{
	return refusing ? -EBUSY : 0;
}

#define COUNTED(variable) ROOT(variable, .allocate = allocate, .release = release, .written = judge)

static void expect_undone(const char *json)
{
	char *before = strdup(get("/m"));
	int blocks_before = blocks;

	refusing = true;
	FAILS(PUT("/m", json), -EBUSY, "the application refuses");
	refusing = false;
	EXPECT("/m", before);
	assert_int_equal(blocks, blocks_before);
	free(before);
}

struct hidden {
	short depth;
};

static struct scalars {
	int8_t small;
	_Atomic uint64_t big;
	rte_be16_t port;
	unsigned int flag : 1;
	int bits : 10;
	bool yes;
	double ratio;
	enum {
		LINK_GOING_UP = 200,
		LINK_UP = -1,
		LINK_DOWN = 70000
	} link;
	char name[6];
	char *note;
	uint32_t ip;
	struct in6_addr ip6;
	struct rte_ether_addr mac;
	uint64_t mac_number;
	uint8_t blob[4];
	union {
		void *context;
		int unused;
	};
	int grid[2][3];
} scalars;

static void attach_scalars(void)
{
	memset(&scalars, 0, sizeof(scalars));
	OK(try_attach(
		COUNTED(scalars),
		"leaf small { type int32; } leaf big { type uint64; }"
		"leaf port { type uint16 { range 1..max; } } leaf flag { type empty; }"
		"leaf bits { type int16; } leaf yes { type boolean; }"
		"leaf ratio { type decimal64 { fraction-digits 3; } }"
		"leaf link { type enumeration { enum up; enum going-up; enum down; } }"
		"leaf name { type string; } leaf note { type string; }"
		"leaf ip { type inet:ip-address; } leaf ip6 { type inet:ipv6-address; }"
		"leaf mac { type yang:mac-address; } leaf mac2 { type yang:mac-address; }"
		"leaf blob { type binary; } leaf depth { type int16; } leaf cell { type int32; }",
		"/m/small /small; /m/big /big; /m/port /port; /m/flag /flag; /m/bits /bits;"
		"/m/yes /yes; /m/ratio /ratio; /m/link /link; /m/name /name;"
		"/m/note /note memory=Heap; /m/ip /ip order=HOST; /m/ip6 /ip6; /m/mac /mac;"
		"/m/mac2 /mac_number order=host; /m/blob /blob; /m/depth /context(hidden)/depth;"
		"/m/cell /grid/1/2"));
}

static void each_kind_of_variable_is_written_and_read_back(void **state)
{
	static const char json[] =
		"{'small':-128,'big':'18446744073709551615','port':258,'flag':[null],'bits':-512,"
		"'yes':true,'ratio':'-0.05','link':'up','name':'caf\xc3\xa9','note':'a\\n\\\\',"
		"'ip':'10.0.0.1','ip6':'2001:db8::1','mac':'02:00:00:00:00:ab',"
		"'mac2':'01:02:03:04:05:06','blob':'AQID/w==','depth':3,'cell':9}";
	struct hidden hidden = {0};

	attach_scalars();
	scalars.context = &hidden;
	expect_undone(json);
	OK(PUT("/m", json));
	EXPECT("/m", json);
	assert_true(scalars.small == -128 && scalars.big == UINT64_MAX && scalars.yes);
	assert_true(scalars.port == htons(258) && scalars.flag && scalars.bits == -512);
	assert_true(scalars.ratio == -0.05 && scalars.link == LINK_UP && hidden.depth == 3);
	assert_true(scalars.ip == 0x0a000001 && scalars.mac_number == 0x010203040506);
	assert_true(scalars.mac.addr_bytes[5] == 0xab && scalars.ip6.s6_addr[15] == 1);
	assert_true(scalars.blob[3] == 255 && scalars.grid[1][2] == 9);
	assert_string_equal(scalars.note, "a\n\\");
	OK(PUT("/m/link", "'going-up'"));
	assert_int_equal(scalars.link, LINK_GOING_UP);
	OK(DELETE("/m/flag"));
	OK(DELETE("/m/note"));
	assert_true(!scalars.flag && scalars.bits == -512 && !scalars.note && !blocks);
}

static void a_value_that_the_variable_cannot_hold_is_refused(void **state)
{
	attach_scalars();
	FAILS(PUT("/m/small", "128"), -EINVAL, "/m/small: the value does not fit");
	FAILS(PUT("/m/bits", "512"), -EINVAL, "does not fit");
	FAILS(PUT("/m/name", "'sixsix'"), -EINVAL, "at most 5 bytes");
	FAILS(PUT("/m/ip", "'::1'"), -EINVAL, "has 16 bytes, but the variable holds 4");
	FAILS(PUT("/m/ip", "'10.0.0.1%eth0'"), -EINVAL, "not a plain IP");
	FAILS(PUT("/m/ip", "'10.0.0.256'"), -EINVAL, "/m/ip: Invalid union");
	FAILS(PUT("/m/blob", "'AQ=='"), -EINVAL, "has 1 bytes");
	FAILS(PUT("/m/depth", "1"), -ENODATA, "NULL");
}

static void what_the_model_cannot_say_is_left_out(void **state)
{
	attach_scalars();
	memcpy(scalars.name, "a\xff\x01xyz", 6);
	EXPECT("/m/name", "'a\xef\xbf\xbd\xef\xbf\xbdxyz'");
	EXPECT("/m/port", "missing");
	EXPECT("/m/link", "missing");
	EXPECT("/m/note", "missing");
	EXPECT("/m/depth", "missing");
}

static struct oddments {
	struct hidden *maybe;
	void *opaque[2];
	int *pair;
	enum {
		FIRST,
		SECOND
	} rank;
} oddments;

static void the_table_says_what_dwarf_cannot_know(void **state)
{
	static const char model[] = "container c { config false; presence p; }"
				    "list keyless { config false; leaf depth { type int16; } }"
				    "leaf-list pair { config false; type int32; }"
				    "leaf rank { type enumeration { enum gold; enum silver; } }";
	static const char table[] = "/m/c /maybe; /m/keyless /opaque value=hidden;"
				    "/m/keyless[]/depth /opaque[]/depth; /m/pair /pair capacity=2;"
				    "/m/rank /rank match=value";
	struct hidden hidden = {4};

	FAILS(try_attach(ROOT(oddments, .debug_file = "/dev/null"), model, table), -ENOENT,
	      "not a debug file");
	OK(try_attach(ROOT(oddments, .debug_file = "/proc/self/exe"), model, table));
	EXPECT("/m", "{'rank':'gold'}");
	oddments = (struct oddments){&hidden, {NULL, &hidden}, (int[]){7, 7, 8}, SECOND};
	EXPECT("/m", "{'c':{},'keyless':[{'depth':4}],'pair':[7,7],'rank':'silver'}");
}

struct node {
	int id;
	char *text;
	bool busy;
	struct node *next;
	LIST_ENTRY(node) in_list;
	TAILQ_ENTRY(node) in_queue;
	STAILQ_ENTRY(node) in_singly;
};

struct group {
	int id;
	TAILQ_HEAD(, node) members;
};

static struct lists {
	struct node *plain;
	LIST_HEAD(, node) list;
	TAILQ_HEAD(queue, node) queue;
	STAILQ_HEAD(, node) singly;
	struct node inside[40];
	struct node *boxes[40];
	struct node *grown;
	struct group *groups;
	uint8_t n;
	size_t room;
} lists;

static void attach_list(const char *collection, const char *options)
{
	char table[256];

	teardown(NULL);
	memset(&lists, 0, sizeof(lists));
	snprintf(table, sizeof(table), "/m/n[] /%s[id] %s; /m/n[]/text /%s[]/text memory=heap",
		 collection, options, collection);
	OK(try_attach(COUNTED(lists),
		      "list n { key id; leaf id { type int32; } leaf text { type string; } }",
		      table));
}

static void add_and_remove(void)
{
	OK(PUT("/m/n", "[{'id':1},{'id':2,'text':'b'},{'id':3},{'id':4,'text':'d'},{'id':5}]"));
	expect_undone("{'n':[{'id':2,'text':'x'},{'id':6},{'id':7},{'id':8},{'id':9,'text':'y'}]}");
	OK(DELETE("/m/n/1"));
	OK(PUT("/m/n", "[{'id':2,'text':'b'},{'id':4}]"));
	EXPECT("/m/n", "[{'id':2,'text':'b'},{'id':4}]");
}

static void each_kind_of_collection_grows_shrinks_and_frees(void **state)
{
	static const char *const kinds[][2] = {
		{"plain", "next=next memory=heap count=n"},
		{"list", "next=in_list memory=heap"},
		{"queue", "next=in_queue memory=heap"},
		{"singly", "next=in_singly memory=heap"},
		{"inside", "count=n"},
		{"inside", "used=busy"},
		{"boxes", "memory=heap"},
		{"boxes", "count=n memory=heap"},
		{"grown", "count=n capacity=room memory=heap"},
	};

	for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++) {
		attach_list(kinds[i][0], kinds[i][1]);
		add_and_remove();
		assert_int_equal(lists.n, strstr(kinds[i][1], "count") ? 2 : 0);
		OK(DELETE("/m/n"));
		if (lists.grown)
			release(NULL, "array", lists.grown);
		assert_int_equal(blocks, 0);
	}
}

static void the_queue_macros_work_on_what_the_agent_has_linked(void **state)
{
	struct node own = {.id = 9};

	attach_list("queue", "next=in_queue memory=heap");
	add_and_remove();
	assert_int_equal(TAILQ_PREV(TAILQ_LAST(&lists.queue, queue), queue, in_queue)->id, 2);
	TAILQ_INSERT_TAIL(&lists.queue, &own, in_queue);
	EXPECT("/m/n", "[{'id':2,'text':'b'},{'id':4},{'id':9}]");
	TAILQ_REMOVE(&lists.queue, &own, in_queue);
	OK(DELETE("/m/n"));
	assert_ptr_equal(lists.queue.tqh_last, &lists.queue.tqh_first);
}

static void a_list_head_stays_whole_when_its_entry_moves(void **state)
{
	memset(&lists, 0, sizeof(lists));
	OK(try_attach(COUNTED(lists),
		      "list g { key id; leaf id { type int32; } leaf-list n { type int32; } }",
		      "/m/g[] /groups[id] count=n capacity=room memory=heap;"
		      "/m/g[]/n[] /groups[]/members[id] next=in_queue memory=heap"));
	OK(PUT("/m/g", "[{'id':1,'n':[1]},{'id':2,'n':[2,3]},{'id':3},{'id':4},{'id':5}]"));
	OK(DELETE("/m/g/1"));
	assert_ptr_equal(lists.groups[0].members.tqh_first->in_queue.tqe_prev,
			 &lists.groups[0].members.tqh_first);
	assert_ptr_equal(lists.groups[1].members.tqh_last, &lists.groups[1].members.tqh_first);
	OK(DELETE("/m/g"));
	release(NULL, "array", lists.groups);
	assert_int_equal(blocks, 0);
}

static void entries_are_added_only_where_the_table_allows_it(void **state)
{
	attach_list("plain", "next=next");
	FAILS(PUT("/m/n/1", "{}"), -ENOTSUP, "memory=heap");
	attach_list("inside", "");
	FAILS(PUT("/m/n/1", "{}"), -ENOTSUP, "a fixed set");
	attach_list("grown", "count=n");
	FAILS(PUT("/m/n/1", "{}"), -ENOSPC, "full");
}

static void an_index_can_be_the_key(void **state)
{
	memset(&lists, 0, sizeof(lists));
	OK(try_attach(COUNTED(lists),
		      "list n { key i; leaf i { type uint8; } leaf id { type int32; } }",
		      "/m/n[] /inside/{index} used=busy; /m/n[]/id /inside[]/id"));
	OK(PUT("/m/n", "[{'i':7,'id':1},{'i':2,'id':5}]"));
	assert_true(lists.inside[7].busy && lists.inside[2].id == 5);
	EXPECT("/m/n", "[{'i':2,'id':5},{'i':7,'id':1}]");
	EXPECT("/m/n/3", "missing");
	FAILS(PUT("/m/n/40", "{}"), -ENOSPC, "no free slot");
}

static void a_hundred_thousand_entries_are_written_and_read(void **state)
{
	char *json;
	size_t size;
	FILE *text = open_memstream(&json, &size);

	for (int i = 0; i < 100000; i++)
		fprintf(text, "%c{'id':%d}", i ? ',' : '[', i);
	fputc(']', text);
	fclose(text);
	attach_list("plain", "next=next memory=heap");
	OK(PUT("/m/n", json));
	OK(MERGE("/m/n", json));
	assert_int_equal(blocks, 100000);
	assert_true(!strcmp(get("/m/n"), json));
	OK(DELETE("/m/n"));
	assert_int_equal(blocks, 0);
	free(json);
}

struct flow_key {
	rte_be32_t address;
	uint16_t port;
	uint16_t pad;
};

static struct flows {
	struct rte_hash *table;
} flows;

static void attach_hash(const char *keys)
{
	char model[256];

	flows.table =
		rte_hash_create(&(struct rte_hash_parameters){.name = "flows",
							      .entries = 8,
							      .key_len = sizeof(struct flow_key),
							      .hash_func = rte_jhash});
	assert_non_null(flows.table);
	snprintf(model, sizeof(model),
		 "list f { key '%s'; leaf ip { type inet:ipv4-address; } leaf port { type uint16; }"
		 " leaf id { type int32; } }",
		 keys);
	OK(try_attach(COUNTED(flows), model,
		      "/m/f /table key=flow_key value=node memory=heap;"
		      "/m/f[]/ip /table[]/{key}/address; /m/f[]/port /table[]/{key}/port;"
		      "/m/f[]/id /table[]/id"));
	OK(PUT("/m/f", "[{'ip':'10.0.0.1','port':80,'id':1},{'ip':'10.0.0.1','port':81,'id':2}]"));
}

static void empty_hash(void)
{
	OK(DELETE("/m/f"));
	assert_int_equal(rte_hash_count(flows.table), 0);
	assert_int_equal(blocks, 0);
	rte_hash_free(flows.table);
}

static void an_rte_hash_is_a_list(void **state)
{
	struct flow_key key = {.address = htonl(0x0a000001), .port = 81};
	struct node *node;

	attach_hash("ip port");
	assert_true(rte_hash_lookup_data(flows.table, &key, (void **)&node) >= 0);
	assert_int_equal(node->id, 2);
	EXPECT("/m:f=10.0.0.1,80/id", "{'m:id':1}");
	EXPECT("/m/f/10.0.0.2,80", "missing");
	expect_undone("{'f':[{'ip':'10.0.0.1','port':80,'id':5},{'ip':'10.0.0.9','port':1}]}");
	FAILS(MERGE("/m/f", "[{'ip':'1.1.1.1','port':1},{'ip':'1.1.1.1','port':2},"
			    "{'ip':'1.1.1.1','port':3},{'ip':'1.1.1.1','port':4},"
			    "{'ip':'1.1.1.1','port':5},{'ip':'1.1.1.1','port':6},"
			    "{'ip':'1.1.1.1','port':7}]"),
	      -ENOSPC, "full");
	assert_int_equal(rte_hash_count(flows.table), 2);
	empty_hash();
}

static void a_list_and_its_hash_may_have_different_keys(void **state)
{
	attach_hash("id");
	EXPECT("/m/f/2", "{'id':2,'ip':'10.0.0.1','port':81}");
	FAILS(PUT("/m/f/2/port", "82"), -EINVAL, "finds the entry by this value");
	FAILS(PUT("/m/f/3", "{'ip':'10.0.0.1','port':81}"), -EEXIST, "the same key");
	empty_hash();
}

static int start_dpdk(void **state)
{
	char *argv[] = {"test",		  "--no-huge", "--no-pci", "--no-shconf",
			"--no-telemetry", "-m",	       "32",	   "--log-level=4"};

	return rte_eal_init(sizeof(argv) / sizeof(argv[0]), argv) < 0;
}

static int stop_dpdk(void **state)
{
	return rte_eal_cleanup();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(each_kind_of_variable_is_written_and_read_back),
		TEST(a_value_that_the_variable_cannot_hold_is_refused),
		TEST(what_the_model_cannot_say_is_left_out),
		TEST(the_table_says_what_dwarf_cannot_know),
		TEST(each_kind_of_collection_grows_shrinks_and_frees),
		TEST(the_queue_macros_work_on_what_the_agent_has_linked),
		TEST(a_list_head_stays_whole_when_its_entry_moves),
		TEST(entries_are_added_only_where_the_table_allows_it),
		TEST(an_index_can_be_the_key),
		TEST(a_hundred_thousand_entries_are_written_and_read),
		TEST(an_rte_hash_is_a_list),
		TEST(a_list_and_its_hash_may_have_different_keys),
	};

	return cmocka_run_group_tests(tests, start_dpdk, stop_dpdk);
}
