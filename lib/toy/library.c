/* What the server says of itself: the YANG library (RFC 8525 and 7895), and its models' text. */
#include <inttypes.h>
#include <stdio.h>

#include "restconf.h"

#define LIBRARY "ietf-yang-library"
#define MONITORING "ietf-restconf-monitoring"
#define CAPABILITY "urn:ietf:params:restconf:capability:"
#define SET_NAME "all"

/* The three lists in which a module may appear. */
struct lists {
	json_t *implemented;
	json_t *imported;
	json_t *old; /* modules-state's */
	json_t *seen;
	const char *origin;
};

static json_t *url(const char *origin, const char *name, const char *revision)
{
	return json_sprintf("%s/restconf/yang/%s%s%s.yang", origin, name, revision ? "@" : "",
			    revision ? revision : "");
}

static json_t *describe(const char *origin, const char *name, const char *revision, bool old)
{
	if (old)
		return json_pack("{ss ss so}", "name", name, "revision", revision ? revision : "",
				 "schema", url(origin, name, revision));
	return json_pack("{ss ss* s[o]}", "name", name, "revision", revision, "location",
			 url(origin, name, revision));
}

static void append(json_t *object, const char *list, json_t *entry)
{
	if (!json_object_get(object, list))
		json_object_set_new(object, list, json_array());
	json_array_append_new(json_object_get(object, list), entry);
}

static const char *revision_of(const struct lysp_submodule *part)
{
	return part->revs ? part->revs[0].date : NULL;
}

static json_t *describe_module(const char *origin, const struct lys_module *module,
			       bool implemented, bool old)
{
	json_t *entry = describe(origin, module->name, module->revision, old);
	const struct lysp_include *includes = module->parsed->includes;
	const struct lysp_feature *feature = NULL;
	uint32_t index = 0;

	json_object_set_new(entry, "namespace", json_string(module->ns));
	if (old)
		json_object_set_new(entry, "conformance-type",
				    json_string(implemented ? "implement" : "import"));
	else if (!implemented && !module->revision)
		json_object_set_new(entry, "revision", json_string(""));
	while (implemented && (feature = lysp_feature_next(feature, module->parsed, &index))) {
		if (feature->flags & LYS_FENABLED)
			append(entry, "feature", json_string(feature->name));
	}
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(includes); i++)
		append(entry, "submodule",
		       describe(origin, includes[i].name, revision_of(includes[i].submodule), old));
	return entry;
}

static void add_module(struct lists *lists, const struct lys_module *module, bool implemented)
{
	char id[256];

	snprintf(id, sizeof(id), "%s@%s", module->name, module->revision ? module->revision : "");
	if (json_object_get(lists->seen, id))
		return;
	json_object_set_new(lists->seen, id, json_true());
	json_array_append_new(implemented ? lists->implemented : lists->imported,
			      describe_module(lists->origin, module, implemented, false));
	json_array_append_new(lists->old,
			      describe_module(lists->origin, module, implemented, true));
}

static void add_modules(struct lists *lists, const struct toy_app *apps)
{
	const struct lys_module *module;

	for (const struct toy_app *app = apps; app; app = app->next)
		add_module(lists, app->module, true);
	for (const struct toy_app *app = apps; app; app = app->next) {
		for (uint32_t i = 0; (module = ly_ctx_get_module_iter(app->context, &i));)
			add_module(lists, module,
				   !strcmp(module->name, LIBRARY) ||
					   !strcmp(module->name, "ietf-datastores"));
	}
}

json_t *toy_library(const struct toy_app *apps, const char *origin)
{
	struct lists lists = {json_array(), json_array(), json_array(), json_object(), origin};
	char id[20];

	add_modules(&lists, apps);
	char *names = json_dumps(lists.seen, JSON_COMPACT);

	snprintf(id, sizeof(id), "%016" PRIx64, names ? toy_hash(names, strlen(names)) : 0);
	free(names);
	json_decref(lists.seen);
	return json_pack("{s{s[{ss so so}] s[{ss s[s]}] s[{ss ss}] ss} s{ss so} s{s{s[ss]}}}",
			 LIBRARY ":yang-library", "module-set", "name", SET_NAME, "module",
			 lists.implemented, "import-only-module", lists.imported, "schema", "name",
			 SET_NAME, "module-set", SET_NAME, "datastore", "name",
			 "ietf-datastores:running", "schema", SET_NAME, "content-id", id,
			 LIBRARY ":modules-state", "module-set-id", id, "module", lists.old,
			 MONITORING ":restconf-state", "capabilities", "capability",
			 CAPABILITY "defaults:1.0?basic-mode=report-all", CAPABILITY "depth:1.0");
}

bool toy_is_library_path(const char *path)
{
	return !strncmp(path, "/" LIBRARY ":", strlen(LIBRARY) + 2) ||
	       !strncmp(path, "/" MONITORING ":", strlen(MONITORING) + 2);
}

/* Every list here is keyed by a name, or by a name and a revision. */
static json_t *pick_entry(json_t *list, char *keys)
{
	const char *name = strsep(&keys, ",");
	json_t *entry;
	size_t i;

	json_array_foreach(list, i, entry) {
		const char *own = json_string_value(json_object_get(entry, "name") ?: entry);
		const char *revision = json_string_value(json_object_get(entry, "revision"));

		if (own && !strcmp(own, name) && (!keys || (revision && !strcmp(keys, revision))))
			return entry;
	}
	return NULL;
}

static void trim(json_t *json, unsigned int depth)
{
	const char *name;
	json_t *child;
	size_t i;

	json_array_foreach(json, i, child)
		trim(child, depth);
	if (depth == 1)
		json_object_clear(json);
	json_object_foreach(json, name, child)
		trim(child, depth - 1);
}

static int dump(const char *text, size_t size, void *out)
{
	toy_put(out, text, size);
	return 0;
}

static int get_part(json_t *json, char *path, unsigned int depth, struct toy_buffer *out,
		    struct weft_toy_error *err)
{
	const char *module = path, *name = "";
	int module_size = (int)strcspn(path, ":");
	char *keys = NULL;

	while (path && *path && json) {
		keys = strsep(&path, "/");
		name = strsep(&keys, "=");
		json = json_object_get(json, name);
		json = keys ? pick_entry(json, keys) : json;
	}
	if (!json)
		return toy_fail(err, -ENOENT, "the server's description has no such '%s'", name);
	if (depth)
		trim(json, depth);
	toy_printf(out, "{\"%.*s:%s\":%s", module_size, module,
		   name == module ? name + module_size + 1 : name, keys ? "[" : "");
	json_dump_callback(json, dump, out, JSON_COMPACT | JSON_ENCODE_ANY);
	toy_puts(out, keys ? "]}" : "}");
	return 0;
}

int toy_library_get(json_t *library, const char *path, unsigned int depth, struct toy_buffer *out,
		    struct weft_toy_error *err)
{
	if (!*path) {
		/* libyang lacks this module, so the library cannot offer it to a validator. */
		json_object_del(library, MONITORING ":restconf-state");
		if (depth)
			trim(library, depth);
		return json_dump_callback(library, dump, out, JSON_COMPACT) ? toy_no_memory(err)
									    : 0;
	}
	char *copy = strdup(path + 1);
	int rc = copy ? get_part(library, copy, depth, out, err) : toy_no_memory(err);

	free(copy);
	return rc;
}

static bool print_source(const struct ly_ctx *context, const char *name, const char *revision,
			 char **text)
{
	const struct lys_module *module = revision ? ly_ctx_get_module(context, name, revision)
						   : ly_ctx_get_module_latest(context, name);
	const struct lysp_submodule *part = revision ? ly_ctx_get_submodule(context, name, revision)
						     : ly_ctx_get_submodule_latest(context, name);
	struct ly_out *printer;

	if ((!module && !part) || ly_out_new_memory(text, 0, &printer))
		return false;
	LY_ERR failed = module ? lys_print_module(printer, module, LYS_OUT_YANG, 0, 0)
			       : lys_print_submodule(printer, part, LYS_OUT_YANG, 0, 0);

	ly_out_free(printer, NULL, false);
	return !failed;
}

int toy_library_source(const struct toy_app *apps, const char *file, struct toy_buffer *out,
		       struct weft_toy_error *err)
{
	char name[256], *revision = name, *text = NULL;
	size_t size = strlen(file);
	bool found = false;

	if (size > 5 && !strcmp(file + size - 5, ".yang"))
		size -= 5;
	snprintf(name, sizeof(name), "%.*s", (int)size, file);
	strsep(&revision, "@");
	for (const struct toy_app *app = apps; app && !found; app = app->next)
		found = print_source(app->context, name, revision, &text);
	if (found)
		toy_puts(out, text);
	free(text);
	return found ? 0 : toy_fail(err, -ENOENT, "there is no model %s", file);
}
