/* Parses a Path Mapping Table, in the paper's notation or the Java prototype's. */
#include "table.h"

#define BLANKS " \t\r"

static bool is_part_of_entry(const char *name)
{
	return !strcmp(name, "{key}") || !strcmp(name, "{value}") || !strcmp(name, "{index}");
}

static int add_label(struct toy_labels *path, const char *name, bool parametric,
		     struct weft_toy_error *err)
{
	/* One is kept spare, for the entry label that a list's row leaves out. */
	if (path->n + 2 >= TOY_MAX_LABELS)
		return toy_fail(err, -EINVAL, "a path has too many labels");
	path->at[path->n++] = (struct toy_label){name, parametric};
	return 0;
}

static int add_parametric(struct toy_labels *path, char *text, char close,
			  struct weft_toy_error *err)
{
	size_t last = strlen(text);

	if (!last || text[last - 1] != close)
		return toy_fail(err, -EINVAL, "a label lacks its closing '%c'", close);
	text[last - 1] = '\0';
	return add_label(path, text, true, err);
}

/* NAME, {PARAMETER} or NAME[PARAMETER]. */
static int parse_label(struct toy_labels *path, char *text, struct weft_toy_error *err)
{
	char *bracket = strchr(text, '[');
	int rc;

	if (bracket)
		*bracket = '\0';
	if (is_part_of_entry(text))
		rc = add_label(path, text, !toy_ends_in_entry(path), err);
	else if (text[0] == '{')
		rc = add_parametric(path, text + 1, '}', err);
	else if (text[0])
		rc = add_label(path, text, false, err);
	else
		rc = toy_fail(err, -EINVAL, "a '[' has no name before it");
	return rc || !bracket ? rc : add_parametric(path, bracket + 1, ']', err);
}

static int parse_path(struct toy_labels *path, char *text, struct weft_toy_error *err)
{
	char *state;
	int rc = 0;

	for (char *label = strtok_r(text, "/", &state); label && !rc;
	     label = strtok_r(NULL, "/", &state))
		rc = parse_label(path, label, err);
	return rc;
}

static int parse_object_path(struct toy_labels *path, char *text, struct weft_toy_error *err)
{
	if (!strncmp(text, "root", 4) && (!text[4] || text[4] == '/'))
		text += 4;
	else if (text[0] != '/')
		return toy_fail(err, -EINVAL, "the object path '%s' must start with / or root/",
				text);
	return parse_path(path, text, err);
}

static int parse_option(struct toy_row *row, char *text, struct weft_toy_error *err)
{
	char *equals = strchr(text, '=');

	if (!equals)
		return toy_fail(err, -EINVAL, "'%s' is not an option; write NAME=VALUE", text);
	if (row->n_options == TOY_MAX_OPTIONS)
		return toy_fail(err, -EINVAL, "a row has too many options");
	*equals = '\0';
	row->options[row->n_options++] = (struct toy_option){.name = text, .value = equals + 1};
	return 0;
}

static int parse_row(struct toy_row *row, char *text, struct weft_toy_error *err)
{
	char *state, *option;
	char *yang = strtok_r(text, BLANKS ":", &state);
	char *object = strtok_r(NULL, BLANKS ":", &state);

	if (!object)
		return toy_fail(err, -EINVAL, "a row needs a YANG path and an object path");
	int rc = parse_path(&row->yang, yang, err);

	if (!rc)
		rc = parse_object_path(&row->object, object, err);
	while (!rc && (option = strtok_r(NULL, BLANKS, &state)))
		rc = parse_option(row, option, err);
	return rc;
}

int toy_table_load(const char *file, const char *contents, struct toy_arena *arena,
		   struct toy_row **rows, struct weft_toy_error *err)
{
	char *loaded = NULL;
	int rc = contents ? 0 : toy_read_file(file, &loaded, err);

	if (rc)
		return rc;
	contents = contents ? contents : loaded;
	char *rest = toy_copy(arena, contents, strlen(contents));

	free(loaded);
	if (!rest)
		return toy_no_memory(err);
	for (unsigned int number = 1; rest; number++) {
		char *line = strsep(&rest, "\n");

		line[strcspn(line, "#")] = '\0';
		while (line) {
			char *text = strsep(&line, ";");

			if (!text[strspn(text, BLANKS)])
				continue;
			*rows = toy_alloc(arena, sizeof(**rows));
			if (!*rows)
				return toy_no_memory(err);
			(*rows)->line = number;
			rc = parse_row(*rows, text, err);
			if (rc)
				return toy_fail_within(err, rc, "%s:%u", file, number);
			rows = &(*rows)->next;
		}
	}
	return 0;
}

bool toy_labels_agree(const struct toy_labels *a, const struct toy_labels *b, unsigned int n)
{
	if (a->n < n || b->n < n)
		return false;
	for (unsigned int i = 0; i < n; i++) {
		if (a->at[i].parametric != b->at[i].parametric ||
		    (!a->at[i].parametric && strcmp(a->at[i].name, b->at[i].name) != 0))
			return false;
	}
	return true;
}
