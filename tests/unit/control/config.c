/* weftd's settings: defaults, then the file, then the flags. */
#include <errno.h>

#include "unit_text.h"
#include "weft_config.h"
#include "weft_of.h"

static struct weft_config config;
static struct weft_error err;

/* Reads `flags`, split at blanks, after a --config for `json` unless that is NULL. */
static int try_config(const char *json, const char *flags)
{
	struct unit_file file = unit_file(json ?: "", json ? strlen(json) : 0);
	char *argv[64] = {"weftd", "--config", file.path};
	struct weft_args args = {json ? 3 : 1, argv};
	char *words = strdup(flags);
	int rc;

	for (char *word = strtok(words, " "); word; word = strtok(NULL, " "))
		argv[args.count++] = word;
	weft_config_free(&config);
	rc = weft_config_read(&config, &args, &err);
	free(words);
	close(file.fd);
	return rc;
}

static void read_config(const char *json, const char *flags)
{
	if (try_config(json, flags))
		fail_msg("%s", err.text);
}

static void assert_defaults(void)
{
	assert_null(config.composition);
	assert_int_equal(config.listen_count, 1);
	assert_string_equal(config.listen[0], "tcp:127.0.0.1:6653");
	assert_string_equal(config.backends, "tcp://127.0.0.1:5555");
	assert_int_equal(config.backend_timeout, 15 * WEFT_SECOND);
	assert_int_equal(config.workers, 1);
	assert_int_equal(config.log_level, WEFT_LOG_INFO);
	assert_false(config.check || config.engine.spin);
	assert_int_equal(config.engine.versions, 1U << WEFT_OF_1_0 | 1U << WEFT_OF_1_3);
	assert_int_equal(config.engine.echo_interval, 5 * WEFT_SECOND);
	assert_int_equal(config.engine.handshake_timeout, 10 * WEFT_SECOND);
	assert_int_equal(config.engine.deadline, WEFT_SECOND);
	assert_int_equal(config.engine.quiet_time, 20 * WEFT_MS);
	assert_int_equal(config.engine.max_switches, 2048);
	assert_int_equal(config.engine.max_half_open, 1024);
	assert_int_equal(config.engine.max_transactions, 4096);
	assert_int_equal(config.engine.max_switch_transactions, 256);
	assert_int_equal(config.engine.max_xids, 131072);
	assert_int_equal(config.engine.mbufs, 0);
	assert_int_equal(config.engine.max_queued, 8 << 20);
	assert_int_equal(config.engine.buffer_memory, 64 << 20);
	assert_int_equal(weft_json_count(weft_config_modules(config.doc)), 0);
}

static void no_file_an_empty_object_and_the_example_all_give_the_defaults(void **state)
{
	char *argv[] = {"weftd", "--config", (char *)unit_source_path("config/weft.json")};

	read_config(NULL, "");
	assert_defaults();
	read_config("{}", "");
	assert_defaults();
	weft_config_free(&config);
	assert_int_equal(weft_config_read(&config, &(struct weft_args){3, argv}, &err), 0);
	assert_defaults();
}

static void the_file_overrides_the_defaults(void **state)
{
	read_config("{\"listen\": \" TCP:127.0.0.1:1 \", \"workers\": 4, \"spin\": true,"
		    " \"log_level\": \"Debug\", \"backends\": {\"endpoint\": \"None\"},"
		    " \"openflow\": {\"versions\": [\"1.3\"]}, \"transactions\": {\"deadline_ms\": "
		    "3600000},"
		    " \"limits\": {\"transactions\": 128, \"buffer_megabytes\": 8192},"
		    " \"modules\": {\"fw\": {\"anything\": [1]}}}",
		    "");
	assert_int_equal(config.listen_count, 1);
	assert_string_equal(config.listen[0], "tcp:127.0.0.1:1");
	assert_int_equal(config.workers, 4);
	assert_true(config.engine.spin);
	assert_int_equal(config.log_level, WEFT_LOG_DEBUG);
	assert_null(config.backends);
	assert_int_equal(config.engine.versions, 1U << WEFT_OF_1_3);
	assert_int_equal(config.engine.deadline, 3600 * WEFT_SECOND);
	assert_int_equal(config.engine.max_switch_transactions, 128);
	assert_int_equal(config.engine.buffer_memory, WEFT_BIT(33));
	assert_string_equal(weft_json_at(weft_config_modules(config.doc), 0).key, "fw");
}

static void flags_override_the_file(void **state)
{
	read_config("{\"listen\": [\"tcp:127.0.0.1:1\", \"tcp:127.0.0.1:2\", \"tcp:127.0.0.1:3\"],"
		    " \"composition\": \"a.xml\", \"log_level\": \"debug\"}",
		    "--listen tcp:127.0.0.1:4 --composition=b.xml --listen=tcp:[::1]:5 --check "
		    "--backends none --log-level error");
	assert_int_equal(config.listen_count, 2);
	assert_string_equal(config.listen[0], "tcp:127.0.0.1:4");
	assert_string_equal(config.listen[1], "tcp:[::1]:5");
	assert_string_equal(config.composition, "b.xml");
	assert_null(config.backends);
	assert_int_equal(config.log_level, WEFT_LOG_ERROR);
	assert_true(config.check);
}

static void a_path_in_the_file_is_relative_to_the_file(void **state)
{
	read_config("{\"composition\": \"sub/a.xml\"}", "");
	assert_string_equal(config.composition, "/proc/self/fd/sub/a.xml");
	read_config("{\"composition\": \"/etc/a.xml\"}", "");
	assert_string_equal(config.composition, "/etc/a.xml");
}

static void zeromq_endpoints_take_every_form_that_can_be_bound(void **state)
{
	static const char *const endpoints[] = {"tcp://*:5555",	     "tcp://127.0.0.1:*",
						"tcp://127.0.0.1:0", "tcp://[::1]:1",
						"tcp://lo:65535",    "ipc:///run/Weft.sock"};
	char flags[64];

	for (size_t i = 0; i < WEFT_DIM(endpoints); i++) {
		snprintf(flags, sizeof(flags), "--backends %s", endpoints[i]);
		read_config(NULL, flags);
		assert_string_equal(config.backends, endpoints[i]);
	}
}

#define FOUR(text) text text text text

static void a_bad_flag_gets_its_name_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{"--lisen x", "unknown flag '--lisen'; did you mean '--listen'?"},
		{"--no-huge", "EAL options go before"},
		{"weft.json", "'weft.json' follows no flag"},
		{"--listen", "--listen: the URI is missing"},
		{"--composition --check", "--composition: the FILE is missing"},
		{"--check=yes", "--check: takes no value"},
		{"--listen udp:127.0.0.1:1", "--listen: udp:127.0.0.1:1: "},
		{FOUR(FOUR("--listen tcp:127.0.0.1:0 ")) "--listen tcp:127.0.0.1:0", "limit of 16"},
		{"--backends 127.0.0.1:5555", "--backends: '127.0.0.1:5555' is not tcp://"},
		{"--backends tcp://127.0.0.1", "has no port"},
		{"--backends tcp://[::1]", "has no port"},
		{"--backends tcp://127.0.0.1:65536", "not a port"},
		{"--backends tcp://127.0.0.256:1", "not an IPv4 address"},
		{"--backends tcp://::1:1", "in brackets"},
		{"--backends tcp://:1", "host is missing"},
		{"--backends ipc://", "needs a path"},
		{"--backends ipc://" FOUR(FOUR("/folder")), "1 to 107 bytes"},
		{"--rest 8080", "--rest: '8080' has no port"},
		{"--log-level loud", "--log-level: unknown level 'loud'"},
		{"--config a --config b", "--config: only one file"},
		{"--config /absent/weft.json", "/absent/weft.json: cannot read the file"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_true(try_config(NULL, cases[i][0]) < 0);
		assert_contains(err.text, cases[i][1]);
	}
}

static void a_bad_key_gets_its_line_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{"[]", ":1: expected an object"},
		{"{\n\"limit\": {}}", ":2: limit: unknown key 'limit'; did you mean 'limits'?"},
		{"{\"limits\": {\n\n\"xid\": 1}}",
		 ":3: xid: unknown key 'xid'; did you mean 'xids'?"},
		{"{\"xids\": 256}", "unknown key 'xids'"},
		{"{\"backends\": \"none\"}", ":1: backends: expected an object"},
		{"{\"listen\": [\"tcp:127.0.0.1:1\",\n\"tcp:1\"]}", ":2: listen: tcp:1"},
		{"{\"listen\": []}", "at least one"},
		{"{\"listen\": 6653}", "a string, or a list of strings"},
		{"{\"composition\": \"\"}", "the path is empty"},
		{"{\"workers\": 0}", "workers: '0' is not a whole number from 1 to 32"},
		{"{\"spin\": 1}", "spin: expected true or false"},
		{"{\"openflow\": {\"versions\": [\"1.6\"]}}", "OpenFlow version"},
		{"{\"openflow\": {\"versions\": [1.3]}}", "expected a string"},
		{"{\"limits\": {\"switches\": 65536}}", "to 65535"},
		{"{\"limits\": {\"transactions\": 127}}", "from 128 to 65536"},
		{"{\"limits\": {\n\"switch_transactions\": 5000}}",
		 ":2: switch_transactions: 5000 is more"},
		{"{\"limits\": {\n\"xids\": 1000}}", ":2: xids: 1000 is not a power of two"},
		{"{\"limits\": {\"queued_bytes\": 262143}}", "from 262144"},
		{"{\"modules\": {\"a\": {},\n\"b\": []}}", ":2: b: expected an object"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_int_equal(try_config(cases[i][0], ""), -EINVAL);
		assert_contains(err.text, config.path);
		assert_contains(err.text, cases[i][1]);
	}
}

static void help_and_version_print_without_reading_the_file(void **state)
{
	static const char *const cases[][2] = {{"--help", "--listen URI"},
					       {"-h", "--check"},
					       {"--version", "weftd " WEFT_VERSION "\n"}};
	struct unit_capture out;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		int rc;

		unit_capture_start(&out, stdout);
		rc = try_config("not JSON", cases[i][0]);
		unit_capture_end(&out);
		assert_int_equal(rc, 1);
		assert_contains(out.text, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_file_an_empty_object_and_the_example_all_give_the_defaults),
		cmocka_unit_test(the_file_overrides_the_defaults),
		cmocka_unit_test(flags_override_the_file),
		cmocka_unit_test(a_path_in_the_file_is_relative_to_the_file),
		cmocka_unit_test(zeromq_endpoints_take_every_form_that_can_be_bound),
		cmocka_unit_test(a_bad_flag_gets_its_name_and_cause),
		cmocka_unit_test(a_bad_key_gets_its_line_and_cause),
		cmocka_unit_test(help_and_version_print_without_reading_the_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
