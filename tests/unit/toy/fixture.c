/* An agent with a model and a table that a test gives as text. */
#include "fixture.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct weft_toy *toy;
struct weft_toy_error err;
static char *last_read;

static void write_file(const char *path, const char *head, const char *body, const char *tail)
{
	FILE *file = fopen(path, "w");

	assert_non_null(file);
	fprintf(file, "%s%s%s", head, body, tail);
	fclose(file);
}

int try_attach(struct weft_toy_app app, const char *body, const char *table)
{
	char folder[] = "/tmp/weft-toy-XXXXXX", model_file[64], table_file[64];

	assert_non_null(mkdtemp(folder));
	snprintf(model_file, sizeof(model_file), "%s/m.yang", folder);
	snprintf(table_file, sizeof(table_file), "%s/m.map", folder);
	write_file(model_file,
		   "module m { yang-version 1.1; namespace urn:m; prefix m;"
		   "import ietf-inet-types { prefix inet; } import ietf-yang-types { prefix yang; }"
		   "extension advertise { argument a; } extension period { argument a; }\n",
		   body, "}");
	write_file(table_file, "", table, "");
	app.model = model_file;
	app.table = table_file;
	toy = toy ? toy : weft_toy_create();
	int rc = weft_toy_attach(toy, &app, &err);

	unlink(model_file);
	unlink(table_file);
	rmdir(folder);
	return rc;
}

int teardown(void **state)
{
	weft_toy_destroy(toy);
	toy = NULL;
	free(last_read);
	last_read = NULL;
	return 0;
}

static char *swap(char *text, char from, char to)
{
	for (char *at = text; (at = strchr(at, from));)
		*at = to;
	return text;
}

const char *get(const char *path)
{
	free(last_read);
	int rc = weft_toy_get_node(toy, path, &last_read, &err);

	return rc == -ENOENT ? "missing" : rc ? err.text : swap(last_read, '"', '\'');
}

int try_write(const char *path, const char *json, enum weft_toy_write how)
{
	char *text = swap(strdup(json), '\'', '"');
	int rc = weft_toy_set_node(toy, path, text, how, &err);

	free(text);
	return rc;
}

void expect_text(const char *text, const char *part)
{
	if (!strstr(text, part))
		fail_msg("'%s' is not in: %s", part, text);
}
