/* The forms that etcd's messages have in JSON. */
#include <inttypes.h>
#include <stdlib.h>

#include <openssl/evp.h>

#include "etcd.h"

int64_t etcd_number(const json_t *object, const char *name)
{
	const json_t *value = json_object_get(object, name);

	return json_is_string(value) ? strtoll(json_string_value(value), NULL, 10)
				     : json_integer_value(value);
}

json_t *etcd_from_number(int64_t number)
{
	return json_sprintf("%" PRId64, number);
}

int64_t etcd_revision(const json_t *reply)
{
	return etcd_number(json_object_get(reply, "header"), "revision");
}

char *etcd_bytes(const json_t *object, const char *name, size_t *len)
{
	const json_t *value = json_object_get(object, name);
	const char *text = json_string_value(value);
	size_t text_len = json_string_length(value);
	char *bytes = text_len >= 4 ? malloc(text_len) : NULL;
	int whole = bytes ? EVP_DecodeBlock((uint8_t *)bytes, (const uint8_t *)text, text_len) : 0;

	if (whole < 3) {
		free(bytes);
		return NULL;
	}
	/* OpenSSL decodes the padding too. */
	*len = whole - (text[text_len - 1] == '=') - (text[text_len - 2] == '=');
	bytes[*len] = '\0';
	return bytes;
}

json_t *etcd_from_bytes(const char *bytes, size_t len)
{
	char *text = malloc((len + 2) / 3 * 4 + 1);
	json_t *value;

	if (!text)
		return NULL;
	EVP_EncodeBlock((uint8_t *)text, (const uint8_t *)bytes, len);
	value = json_string_nocheck(text);
	free(text);
	return value;
}

json_t *etcd_keys(const char *key)
{
	size_t len = strnlen(key, ETCD_KEY_LEN);
	char end[ETCD_KEY_LEN];

	if (!len || key[len - 1] != '/')
		return json_pack("{so}", "key", etcd_from_bytes(key, len));
	memcpy(end, key, len);
	end[len - 1]++;
	return json_pack("{soso}", "key", etcd_from_bytes(key, len), "range_end",
			 etcd_from_bytes(end, len));
}

static json_t *compare(const char *key, const char *target, const char *result, const char *field,
		       int64_t number)
{
	json_t *condition = json_pack("{ssssso}", "target", target, "result", result, field,
				      etcd_from_number(number));

	if (json_object_update_new(condition, etcd_keys(key)) == 0)
		return condition;
	json_decref(condition);
	return NULL;
}

json_t *etcd_if_revision(const char *key, int64_t revision)
{
	return compare(key, "MOD", "EQUAL", "mod_revision", revision);
}

json_t *etcd_if_present(const char *key)
{
	return compare(key, "MOD", "GREATER", "mod_revision", 0);
}

json_t *etcd_if_lease(const char *key, int64_t lease)
{
	return compare(key, "LEASE", "EQUAL", "lease", lease);
}

json_t *etcd_put(const char *key, json_t *value, int64_t lease)
{
	char *text = json_dumps(value, JSON_COMPACT);
	json_t *operation = NULL;

	if (text)
		operation = json_pack("{s{sososo}}", "request_put", "key",
				      etcd_from_bytes(key, strlen(key)), "value",
				      etcd_from_bytes(text, strlen(text)), "lease",
				      etcd_from_number(lease));
	json_decref(value);
	free(text);
	return operation;
}

json_t *etcd_delete(const char *key)
{
	return json_pack("{so}", "request_delete_range", etcd_keys(key));
}

json_t *etcd_txn(json_t *conditions, json_t *operations)
{
	return json_pack("{soso}", "compare", conditions, "success", operations);
}
