/* Prints records and tables for people. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

#define MAX_COLUMNS 16
#define GAP 2
#define INDENT 2

void make_printable(char *text)
{
	for (; *text; text++)
		if (*text < ' ' || *text > '~')
			*text = '?';
}

const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

json_t *rows_of(json_t *object)
{
	json_t *rows = json_array();

	for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
		if (json_is_object(json_object_iter_value(at)))
			json_array_append(rows, json_object_iter_value(at));
	json_decref(object);
	return rows;
}

static void write_value(FILE *out, const json_t *value)
{
	for (size_t i = 0; i < json_array_size(value); i++) {
		fputs(i ? "," : "", out);
		write_value(out, json_array_get(value, i));
	}
	if (json_is_string(value))
		fputs(json_string_value(value), out);
	else if (json_is_real(value))
		fprintf(out, "%.1f", json_real_value(value));
	else if (json_is_boolean(value))
		fputs(json_is_true(value) ? "yes" : "", out);
	else if (value && !json_is_array(value) && !json_is_null(value))
		json_dumpf(value, out, JSON_ENCODE_ANY | JSON_COMPACT);
}

/* Never empty, so that awk finds each column. The caller frees it. */
static char *cell_of(const json_t *value)
{
	char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);

	if (!out)
		quit(STATUS_REFUSED, "out of memory");
	write_value(out, value);
	if (ftell(out) == 0)
		fputc('-', out);
	if (fclose(out))
		quit(STATUS_REFUSED, "out of memory");
	make_printable(text);
	return text;
}

/* A positive `width` puts it to the right. */
static void print_cell(const json_t *value, int width)
{
	char *text = cell_of(value);

	printf("%*s", width, text);
	free(text);
}

static void print_key(const char *key, int width, bool capitals)
{
	json_t *value = json_string(key);
	char *text = cell_of(value);

	for (char *c = text; *c && capitals; c++)
		*c = (char)toupper(*c);
	printf("%*s", width, text);
	free(text);
	json_decref(value);
}

static void show_members(json_t *object, int indent)
{
	const char *key;
	json_t *value;
	int width = 0;

	json_object_foreach(object, key, value)
		width = (int)strlen(key) > width ? (int)strlen(key) : width;
	json_object_foreach(object, key, value) {
		printf("%*s", indent, "");
		print_key(key, json_is_object(value) ? 0 : -(width + GAP), false);
		if (!json_is_object(value))
			print_cell(value, 0);
		putchar('\n');
		if (json_is_object(value))
			show_members(value, indent + INDENT);
	}
}

void show_record(const json_t *object)
{
	show_members((json_t *)object, 0);
}

struct column {
	const char *key;
	int width; /* as printf() takes it */
};

/* Numbers go to the right. Returns false if there are rows, and none has the column. */
static bool measure(struct column *column, const json_t *rows)
{
	bool used = !json_array_size(rows);
	bool numbers = false;
	size_t width = strlen(column->key);

	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *value = json_object_get(json_array_get(rows, i), column->key);
		char *text = cell_of(value);

		used |= value != NULL;
		numbers |= json_is_number(value);
		width = strlen(text) > width ? strlen(text) : width;
		free(text);
	}
	column->width = numbers ? (int)width : -(int)width;
	return used;
}

/* With `row` NULL, the heading. */
static void show_row(const json_t *row, const struct column *columns, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		int width = i + 1 == count && columns[i].width < 0 ? 0 : columns[i].width;

		printf("%*s", i ? GAP : 0, "");
		if (row)
			print_cell(json_object_get(row, columns[i].key), width);
		else
			print_key(columns[i].key, width, true);
	}
	putchar('\n');
}

void show_table(const json_t *rows, const char *const *keys)
{
	struct column columns[MAX_COLUMNS];
	size_t count = 0;

	for (; *keys && count < MAX_COLUMNS; keys++) {
		columns[count].key = *keys;
		count += measure(&columns[count], rows);
	}
	show_row(NULL, columns, count);
	for (size_t i = 0; i < json_array_size(rows); i++)
		show_row(json_array_get(rows, i), columns, count);
}

void show_json(const json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
	putchar('\n');
}

void show_line(const char *format, ...)
{
	char line[4096];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	make_printable(line);
	puts(line);
}
