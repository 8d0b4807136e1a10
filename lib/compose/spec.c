/* Builds a specification from a composition's XML tree. */
#include <errno.h>
#include <stdlib.h>

#include "condition_parse.h"
#include "spec_loader.h"
#include "weft_file.h"
#include "weft_log.h"
#include "weft_text.h"

#define MAX_MILLISECONDS 3600000

static int read_deadline(const struct loader *loader, const xmlNode *element, uint64_t *result)
{
	const char *seconds = weft_xml_get(element, "deadTimeOut");
	bool unset = seconds && strcmp(seconds, "-1") == 0; /* as NetIDE's Core has it */

	if (!unset &&
	    spec_read_number(loader, element, "deadTimeOut", 0, INT32_MAX, WEFT_SECOND, result))
		return -EINVAL;
	return spec_read_number(loader, element, "deadlineMs", 1, MAX_MILLISECONDS, WEFT_MS,
				result);
}

static int read_priority(const struct loader *loader, const xmlNode *element, int32_t *result)
{
	const char *text = weft_xml_get(element, "priority");
	bool negative = text && *text == '-';
	uint64_t size;

	if (!text)
		return 0;
	if (weft_text_uint(text + negative, 0, (uint64_t)INT32_MAX + negative, &size,
			   loader->err)) {
		weft_fail(loader->err, -EINVAL, "'%.64s' is not a whole number from %d to %d", text,
			  INT32_MIN, INT32_MAX);
		return spec_blame(loader, element, "priority");
	}
	*result = negative ? -(int64_t)size : (int64_t)size;
	return 0;
}

static int add_field(void *fields, const char *word, struct weft_error *err)
{
	int field = weft_field_find(word, err);

	if (field < 0)
		return field;
	*(uint64_t *)fields |= WEFT_BIT(field);
	return 0;
}

static int read_options(const struct loader *loader, const xmlNode *element,
			struct call_options *options)
{
	static const char *const on_failure[] = {"skip", "drop", NULL};
	static const char *const if_silent[] = {"pass", "drop", NULL};
	const char *fields = weft_xml_get(element, "decidesOn");
	int drop_on_failure = options->drop_on_failure;
	int drop_if_silent = options->drop_if_silent;

	if (spec_read_choice(loader, element, "onFailure", on_failure, &drop_on_failure) ||
	    spec_read_choice(loader, element, "emptyResultAction", if_silent, &drop_if_silent))
		return -EINVAL;
	options->on_failure_given |= weft_xml_get(element, "onFailure") != NULL;
	options->drop_on_failure = drop_on_failure;
	options->drop_if_silent = drop_if_silent;
	if (!fields)
		return 0;
	options->decides_on_given = true;
	options->decides_on = 0;
	if (weft_condition_each_word(fields, add_field, &options->decides_on, loader->err))
		return spec_blame(loader, element, "decidesOn");
	return 0;
}

/* NULL with the error set. */
static const char *require(const struct loader *loader, const xmlNode *element,
			   const char *attribute)
{
	const char *text = weft_xml_get(element, attribute);

	if (text && *text)
		return text;
	spec_refuse(loader, element, attribute,
		    text ? "must not be empty" : "this attribute is required");
	return NULL;
}

static int find_module(const struct loader *loader, const char *id)
{
	for (int i = 0; loader->ids[i]; i++)
		if (strcmp(loader->ids[i], id) == 0)
			return i;
	return -ENOENT;
}

static int read_module(struct loader *loader, xmlNode *element)
{
	const char *id = require(loader, element, "id");
	const char *how = id ? require(loader, element, "loaderIdentification") : NULL;
	struct weft_spec *spec = loader->spec;
	unsigned int index = spec->module_count;
	struct weft_spec_module *module;
	int earlier;

	if (!how)
		return -EINVAL;
	earlier = find_module(loader, id);
	if (earlier >= 0) {
		weft_fail(loader->err, -EINVAL, "module '%.64s' is already declared on line %u", id,
			  spec->modules[earlier].line);
		return spec_blame(loader, element, "id");
	}
	if (index == WEFT_SPEC_MAX_MODULES)
		return spec_over_limit(loader, element, "modules", WEFT_SPEC_MAX_MODULES);
	module = &spec->modules[spec->module_count++];
	module->id = strdup(id);
	module->loader = strdup(how);
	module->line = weft_xml_line(element, NULL);
	if (!module->id || !module->loader)
		return spec_refuse(loader, element, NULL, "out of memory");
	loader->ids[index] = module->id;
	if (spec_read_bool(loader, element, "noFenceSupport", &module->no_fence) ||
	    read_deadline(loader, element, &module->deadline) ||
	    spec_read_number(loader, element, "quietTimeMs", 1, MAX_MILLISECONDS, WEFT_MS,
			     &module->quiet_time) ||
	    read_options(loader, element, &loader->options[index]) ||
	    spec_read_slice(loader, weft_xml_child(element, "Slice"), &module->slice))
		return -EINVAL;
	return spec_read_condition(loader, weft_xml_child(element, "CallCondition"),
				   &module->condition);
}

/* Links a node after its siblings or, under a parallel node, after those that rank as high. */
static void link_node(struct weft_spec *spec, struct weft_node *parent, struct weft_node *node)
{
	const struct weft_node **link = &parent->first;

	while (*link && (parent->kind != WEFT_NODE_PARALLEL || (*link)->priority >= node->priority))
		link = &spec->nodes[(*link)->index].next;
	node->parent = parent;
	node->next = *link;
	*link = node;
}

/* NULL with the error set. */
static struct weft_node *add_node(const struct loader *loader, struct weft_node *parent,
				  enum weft_node_kind kind, const xmlNode *element)
{
	struct weft_spec *spec = loader->spec;
	struct weft_node *node;

	if (spec->node_count == WEFT_SPEC_MAX_NODES) {
		spec_over_limit(loader, element, "nodes", WEFT_SPEC_MAX_NODES);
		return NULL;
	}
	node = &spec->nodes[spec->node_count];
	node->index = spec->node_count++;
	node->kind = kind;
	node->line = weft_xml_line(element, NULL);
	if (read_priority(loader, element, &node->priority))
		return NULL;
	if (parent)
		link_node(spec, parent, node);
	return node;
}

static void set_call(struct weft_spec *spec, struct weft_node *node, unsigned int module,
		     const struct call_options *options)
{
	node->module = module;
	node->call = spec->call_count++;
	node->drop_if_silent = options->drop_if_silent;
	node->drop_on_failure = options->on_failure_given ? options->drop_on_failure : node->veto;
	node->decides_on_all = !options->decides_on_given;
	node->decides_on = options->decides_on;
}

static int read_call(const struct loader *loader, struct weft_node *parent, xmlNode *element)
{
	const char *id = require(loader, element, "module");
	struct call_options options;
	struct weft_node *node;
	int module;

	if (!id)
		return -EINVAL;
	module = find_module(loader, id);
	if (module < 0) {
		weft_text_unknown(id, loader->ids, "module", loader->err);
		return spec_blame(loader, element, "module");
	}
	if (loader->spec->call_count == WEFT_SPEC_MAX_CALLS)
		return spec_over_limit(loader, element, "calls", WEFT_SPEC_MAX_CALLS);
	options = loader->options[module];
	node = add_node(loader, parent, WEFT_NODE_CALL, element);
	if (!node || spec_read_bool(loader, element, "allowVetoResult", &node->veto) ||
	    read_options(loader, element, &options))
		return -EINVAL;
	set_call(loader->spec, node, module, &options);
	return spec_read_condition(loader, weft_xml_child(element, "CallCondition"),
				   &node->condition);
}

static int read_policy(const struct loader *loader, const xmlNode *element,
		       enum weft_policy *policy)
{
	/* Both in the order of enum weft_policy. */
	static const char *const ours[] = {"priority", "discard", "ignore", "auto", NULL};
	static const char *const netide[] = {"priority", "ignore", "pass", "auto", NULL};
	int merge = -1;
	int resolution = -1;

	if (spec_read_choice(loader, element, "mergePolicy", ours, &merge) ||
	    spec_read_choice(loader, element, "resolutionPolicy", netide, &resolution))
		return -EINVAL;
	if (merge >= 0 && resolution >= 0 && merge != resolution) {
		weft_fail(loader->err, -EINVAL,
			  "'%s' means mergePolicy '%s', which disagrees with '%s'; keep one",
			  netide[resolution], ours[resolution], ours[merge]);
		return spec_blame(loader, element, "resolutionPolicy");
	}
	if (merge == WEFT_POLICY_IGNORE)
		spec_remark(
			loader, element, "mergePolicy",
			"mergePolicy \"ignore\": results that conflict are both sent, unresolved");
	if (resolution == WEFT_POLICY_DISCARD)
		spec_remark(loader, element, "resolutionPolicy",
			    "resolutionPolicy \"ignore\": results that conflict are both dropped");
	if (merge < 0 && resolution < 0) {
		/* It fails closed: no forwarding rule goes in over another module's drop. */
		resolution = WEFT_POLICY_DISCARD;
		spec_remark(loader, element, NULL,
			    "no mergePolicy: as in NetIDE, results that conflict are both dropped");
	}
	*policy = merge >= 0 ? merge : resolution;
	return 0;
}

static int read_children(const struct loader *loader, struct weft_node *node, xmlNode *element);

static int read_parallel(const struct loader *loader, struct weft_node *parent, xmlNode *element)
{
	struct weft_node *node = add_node(loader, parent, WEFT_NODE_PARALLEL, element);

	if (!node || read_policy(loader, element, &node->policy))
		return -EINVAL;
	if (!xmlFirstElementChild(element))
		return spec_refuse(loader, element, NULL, "must hold at least one node");
	return read_children(loader, node, element);
}

/* If comes first among the nodes even where the file has it second, or has none. */
static int read_branch(const struct loader *loader, struct weft_node *parent, xmlNode *element)
{
	static const char *const names[] = {"If", "Else"};
	struct weft_node *node = add_node(loader, parent, WEFT_NODE_BRANCH, element);
	struct weft_node *arms[2];

	if (!node || spec_read_condition(loader, weft_xml_child(element, "BranchCondition"),
					 &node->condition))
		return -EINVAL;
	for (int i = 0; i < 2; i++) {
		arms[i] = add_node(loader, node, WEFT_NODE_SEQUENCE,
				   weft_xml_child(element, names[i]) ?: element);
		if (!arms[i])
			return -EINVAL;
		arms[i]->priority = 0; /* not the Branch's, which stood in for a missing arm */
	}
	for (xmlNode *child = xmlFirstElementChild(element); child;
	     child = xmlNextElementSibling(child))
		for (int i = 0; i < 2; i++)
			if (weft_xml_is(child, names[i]) && read_children(loader, arms[i], child))
				return -EINVAL;
	return 0;
}

/* A Sequence, or the Composition. */
static int read_sequence(const struct loader *loader, struct weft_node *parent, xmlNode *element)
{
	struct weft_node *node = add_node(loader, parent, WEFT_NODE_SEQUENCE, element);

	return node ? read_children(loader, node, element) : -EINVAL;
}

static int read_node(const struct loader *loader, struct weft_node *parent, xmlNode *element)
{
	if (weft_xml_is(element, "ModuleCall"))
		return read_call(loader, parent, element);
	if (weft_xml_is(element, "ParallelCall"))
		return read_parallel(loader, parent, element);
	if (weft_xml_is(element, "Branch"))
		return read_branch(loader, parent, element);
	return read_sequence(loader, parent, element);
}

/* The parser has bounded the depth. */
static int read_children(const struct loader *loader, struct weft_node *node, xmlNode *element)
{
	for (xmlNode *child = xmlFirstElementChild(element); child;
	     child = xmlNextElementSibling(child))
		if (read_node(loader, node, child))
			return -EINVAL;
	return 0;
}

/* For a file with no Composition. */
static int call_all_in_parallel(const struct loader *loader, xmlNode *modules)
{
	struct weft_node *root = add_node(loader, NULL, WEFT_NODE_SEQUENCE, modules);
	xmlNode *element = xmlFirstElementChild(modules);
	struct weft_node *parallel;

	if (!root || !element)
		return root ? 0 : -EINVAL;
	parallel = add_node(loader, root, WEFT_NODE_PARALLEL, modules);
	if (!parallel)
		return -EINVAL;
	parallel->policy = WEFT_POLICY_IGNORE;
	for (unsigned int i = 0; element; i++, element = xmlNextElementSibling(element)) {
		struct weft_node *call = add_node(loader, parallel, WEFT_NODE_CALL, element);

		if (!call)
			return -EINVAL;
		set_call(loader->spec, call, i, &loader->options[i]);
	}
	return 0;
}

static void warn_of_idle_modules(const struct weft_spec *spec)
{
	uint64_t idle = WEFT_BIT(spec->module_count) - 1;

	for (unsigned int i = 0; i < spec->node_count; i++)
		if (spec->nodes[i].kind == WEFT_NODE_CALL)
			idle &= ~WEFT_BIT(spec->nodes[i].module);
	WEFT_FOREACH_BIT(i, idle)
		weft_log(WEFT_LOG_WARNING, "%s:%u: module '%s' is declared but never called",
			 spec->name, spec->modules[i].line, spec->modules[i].id);
}

static int read_root(struct weft_spec *spec, xmlNode *root, struct weft_error *err)
{
	struct loader loader = {.spec = spec, .err = err};
	xmlNode *modules = weft_xml_child(root, "Modules");
	xmlNode *composition = weft_xml_child(root, "Composition");

	spec->narrow_rules = true;
	spec->track_rules = true;
	if (spec_read_bool(&loader, root, "narrowRules", &spec->narrow_rules) ||
	    spec_read_bool(&loader, root, "trackRules", &spec->track_rules))
		return -EINVAL;
	if (!modules)
		return spec_refuse(&loader, root, NULL, "a Modules element is required");
	for (xmlNode *child = xmlFirstElementChild(modules); child;
	     child = xmlNextElementSibling(child))
		if (read_module(&loader, child))
			return -EINVAL;
	if (!composition)
		return call_all_in_parallel(&loader, modules);
	if (read_sequence(&loader, NULL, composition))
		return -EINVAL;
	warn_of_idle_modules(spec);
	return 0;
}

struct weft_spec *weft_spec_parse(const char *name, const char *xml, size_t len,
				  struct weft_error *err)
{
	struct weft_spec *spec = calloc(1, sizeof(*spec));
	xmlDoc *doc = NULL;

	if (spec)
		spec->name = strdup(name);
	if (!spec || !spec->name)
		weft_fail(err, -ENOMEM, "%s: out of memory", name);
	else if (len > WEFT_SPEC_MAX_SIZE)
		weft_fail(err, -EFBIG, "%s: the text is larger than the limit of %d bytes", name,
			  WEFT_SPEC_MAX_SIZE);
	else
		doc = weft_xml_parse(name, xml, len, err);
	if (!doc || read_root(spec, xmlDocGetRootElement(doc), err)) {
		weft_spec_free(spec);
		spec = NULL;
	}
	xmlFreeDoc(doc);
	return spec;
}

struct weft_spec *weft_spec_load(const char *path, struct weft_error *err)
{
	size_t len;
	char *xml = weft_file_read(path, WEFT_SPEC_MAX_SIZE, &len, err);
	struct weft_spec *spec = xml ? weft_spec_parse(path, xml, len, err) : NULL;

	free(xml);
	return spec;
}

void weft_spec_free(struct weft_spec *spec)
{
	if (!spec)
		return;
	for (unsigned int i = 0; i < spec->module_count; i++) {
		free(spec->modules[i].id);
		free(spec->modules[i].loader);
		weft_condition_free(spec->modules[i].condition);
		spec_free_slice(spec->modules[i].slice);
	}
	for (unsigned int i = 0; i < spec->node_count; i++)
		weft_condition_free(spec->nodes[i].condition);
	free(spec->name);
	free(spec);
}
