/* Mapping tables, and requests by YANG path, for the variables below and shop.yang. */
#include <netinet/in.h>
#include <sys/queue.h>

#include "fuzz.h"
#include "weft_toy.h"

enum colour {
	COLOUR_RED,
	COLOUR_DARK_BLUE
};

struct item {
	uint32_t id;
	enum colour colour;
	struct in_addr address;
	in_port_t port;
	uint8_t mac[6];
	double price;
	int8_t sizes[4];
	uint8_t size_count;
	unsigned int sold : 1;
};

struct shelf {
	TAILQ_ENTRY(shelf) entry;
	char name[8];
	uint8_t row;
	struct in6_addr camera;
};

static struct shop {
	char *name;
	char *owners[3];
	unsigned int owner_count;
	struct item *items;
	size_t item_count;
	size_t item_room;
	TAILQ_HEAD(, shelf) shelves;
	struct {
		uint64_t takings;
		uint8_t key[4];
	} till;
} shop = {.shelves = TAILQ_HEAD_INITIALIZER(shop.shelves)};

static void read_path(struct weft_toy *toy, const char *path)
{
	struct weft_toy_error err;
	char *text;

	if (!weft_toy_map_path(toy, path, &text, &err))
		free(text);
	if (!weft_toy_get_node(toy, path, &text, &err))
		free(text);
}

void fuzz_table(struct weft_cursor in)
{
	const struct weft_toy_app app = {
		.model = "shop.yang", .table = file_of(in), WEFT_TOY_ROOT(struct shop, &shop)};
	struct weft_toy *toy = weft_toy_create();
	struct weft_toy_error err = {0};

	if (weft_toy_attach(toy, &app, &err))
		REQUIRE(err.text[0]);
	else
		read_path(toy, "/shop");
	weft_toy_destroy(toy);
}

static char *state_of(struct weft_toy *toy)
{
	struct weft_toy_error err;
	char *json;

	REQUIRE(weft_toy_get_node(toy, "/shop", &json, &err) == 0);
	return json;
}

/* Its first character says what to do. A path follows, and after a tab the JSON. */
static void request(struct weft_toy *toy, char *line)
{
	char *json = strchrnul(line, '\t');
	char *before = state_of(toy);
	struct weft_toy_error err = {0};
	unsigned int how = line[0] % 4U;
	char *after;
	int error;

	if (*json && json != line)
		*json++ = '\0';
	error = how == 3 ? weft_toy_delete_node(toy, line + 1, &err)
			 : weft_toy_set_node(toy, line + 1, json, how, &err);
	read_path(toy, line + 1);
	after = state_of(toy);
	REQUIRE(!error || (err.text[0] && strcmp(before, after) == 0));
	free(before);
	free(after);
}

/* A request on each line. One that fails must change nothing. */
void fuzz_yang(struct weft_cursor in)
{
	const struct weft_toy_app app = {
		.model = "shop.yang", .table = "shop.map", WEFT_TOY_ROOT(struct shop, &shop)};
	static struct weft_toy *toy;
	struct weft_toy_error err;
	char *text = text_of(in);
	char *rest;

	if (!toy) {
		toy = weft_toy_create();
		if (weft_toy_attach(toy, &app, &err))
			REQUIRE(fprintf(stderr, "%s\n", err.text) < 0);
	}
	for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
		request(toy, line);
	REQUIRE(weft_toy_set_node(toy, "/shop", "{}", WEFT_TOY_REPLACE, &err) == 0);
	free(text);
}
