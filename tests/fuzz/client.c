/* An engine, to a built-in module behind the client library. */
#include "talk.h"
#include "weft_client.h"
#include "weft_eal.h"
#include "weft_of.h"

static const char *const names[] = {"learning-switch", "firewall", "nat", "router", "monitor"};
static const char settings[] =
	"{\"learning-switch\": {\"capacity\": 64}, \"firewall\": {\"default\": \"drop\"},"
	" \"nat\": {\"inside\": \"10.0.0.0/24\", \"public\": \"203.0.113.1\", \"capacity\": 64},"
	" \"router\": {\"interfaces\": [{\"address\": \"10.0.0.254/24\","
	" \"mac\": \"02:00:00:00:00:02\"}], \"capacity\": 64}, \"monitor\": {\"capacity\": 64}}";
static struct line engine = {.measure = measure_netide};

static struct weft_client *create(const char *name)
{
	static struct weft_json_doc *doc;
	struct weft_client_params params = {.engine = "tcp:127.0.0.1:5555", .max_switches = 4};
	struct weft_client *client;
	struct weft_error err;

	if (!doc) {
		/* The built-in modules keep their tables in DPDK's memory. */
		REQUIRE(!weft_eal_start(NULL, 1, 256, &err));
		doc = weft_json_parse("settings", settings, &err);
	}
	params.module = weft_module_find(name, &err);
	params.settings = weft_json_get(weft_json_root(doc), name);
	client = weft_client_create(&params, &err);
	if (!client)
		fprintf(stderr, "%s\n", err.text);
	REQUIRE(client);
	return client;
}

static void check_commands(void)
{
	for (const uint8_t *message; (message = line_take(&engine, 0));)
		REQUIRE(message[1] != WEFT_NETIDE_OPENFLOW ||
			weft_of_len(message + WEFT_NETIDE_HEADER_LEN) == weft_load16(message + 2));
}

/* The module (1), and steps. After a SPECIAL one the client has no turn, so that events bunch. */
void fuzz_client(struct weft_cursor in)
{
	struct weft_client *client = create(names[weft_cursor_u8(&in) % WEFT_DIM(names)]);
	const struct talk talk = {0};
	struct weft_error err;

	line_answer(&engine, NETIDE_PORT, 0);
	weft_client_poll(client, 0, &err);
	REQUIRE(line_answer(&engine, NETIDE_PORT, PATIENCE_MS));
	weft_client_poll(client, 0, &err);
	while (in.left && engine.fd) {
		struct step step = take_step(&in, 1);

		mend_netide(&step, &talk);
		line_send(&engine, step.bytes, step.len);
		free(step.bytes);
		if (!(step.flags & SPECIAL))
			weft_client_poll(client, 0, &err);
		check_commands();
	}
	line_close(&engine);
	weft_client_destroy(client);
}
