/* Thin wrappers over rte_tel_data. */
#include <ctype.h>
#include <stdio.h>

#include <rte_telemetry.h>
#include <rte_version.h>

#include "weft_report.h"

#define OUTCOME_LEN 1024

#if RTE_VERSION < RTE_VERSION_NUM(23, 3, 0, 0)
#define rte_tel_data_add_dict_uint rte_tel_data_add_dict_u64
#endif

static int is_key_character(int c)
{
	return isalnum(c) || c == '_';
}

static const char *clean(char out[RTE_TEL_MAX_STRING_LEN], const char *text, int (*allowed)(int),
			 char instead)
{
	size_t len = strnlen(text, RTE_TEL_MAX_STRING_LEN - 1);

	for (size_t i = 0; i < len; i++)
		out[i] = allowed((unsigned char)text[i]) ? text[i] : instead;
	out[len] = '\0';
	return out;
}

void weft_report_number(void *dict, const char *name, uint64_t value)
{
	char key[RTE_TEL_MAX_STRING_LEN];

	if (dict)
		rte_tel_data_add_dict_uint(dict, clean(key, name, is_key_character, '_'), value);
}

/* DPDK 22.11 writes bad JSON for bytes that are not ASCII. */
int weft_report_outcome(struct rte_tel_data *reply, const char *text)
{
	char value[OUTCOME_LEN];

	snprintf(value, sizeof(value), "%s", text);
	for (char *at = value; *at; at++)
		*at = isprint((unsigned char)*at) ? *at : '?';
	return rte_tel_data_string(reply, value);
}

void weft_report_text(struct rte_tel_data *dict, const char *name, const char *text)
{
	char value[RTE_TEL_MAX_STRING_LEN];

	if (dict)
		rte_tel_data_add_dict_string(dict, name, clean(value, text, isprint, '?'));
}

void weft_report_item(struct rte_tel_data *list, const char *text)
{
	char value[RTE_TEL_MAX_STRING_LEN];

	if (list)
		rte_tel_data_add_array_string(list, clean(value, text, isprint, '?'));
}

static struct rte_tel_data *add_member(struct rte_tel_data *dict, const char *name, bool list)
{
	struct rte_tel_data *member = dict ? rte_tel_data_alloc() : NULL;
	char key[RTE_TEL_MAX_STRING_LEN];

	if (!member)
		return NULL;
	if (list)
		rte_tel_data_start_array(member, RTE_TEL_STRING_VAL);
	else
		rte_tel_data_start_dict(member);
	/* The library frees the member once it has written the reply. */
	if (rte_tel_data_add_dict_container(dict, clean(key, name, is_key_character, '_'), member,
					    0) == 0)
		return member;
	rte_tel_data_free(member);
	return NULL;
}

struct rte_tel_data *weft_report_dict(struct rte_tel_data *dict, const char *name)
{
	return add_member(dict, name, false);
}

struct rte_tel_data *weft_report_list(struct rte_tel_data *dict, const char *name)
{
	return add_member(dict, name, true);
}

bool weft_report_same_key(const char *a, const char *b)
{
	char first[RTE_TEL_MAX_STRING_LEN];
	char second[RTE_TEL_MAX_STRING_LEN];

	return !strcmp(clean(first, a, is_key_character, '_'),
		       clean(second, b, is_key_character, '_'));
}
