/* Loads a YANG module with libyang, and makes the tree of nodes that reads and writes walk. */
#include "model.h"

#include <libgen.h>
#include <pthread.h>

#define DATA_NODES (LYS_CONTAINER | LYS_LIST | LYS_LEAF | LYS_LEAFLIST | LYS_ANYDATA)

extern const unsigned char weft_file_weft_toy_yang[];

/*
 * libyang's per-thread options would do, but it drops them itself in unions and XPath. So the
 * program's own are set aside while any thread is in libyang on our behalf.
 */
static pthread_mutex_t hush_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned int hushed;
static uint32_t programs_options;

void toy_yang_hush(void)
{
	pthread_mutex_lock(&hush_lock);
	if (!hushed++)
		programs_options = ly_log_options(LY_LOSTORE);
	pthread_mutex_unlock(&hush_lock);
}

void toy_yang_unhush(struct ly_ctx *context)
{
	if (context)
		ly_err_clean(context, NULL);
	pthread_mutex_lock(&hush_lock);
	if (!--hushed)
		ly_log_options(programs_options);
	pthread_mutex_unlock(&hush_lock);
}

void toy_yang_explain(struct ly_ctx *context, bool with_place, struct weft_toy_error *err)
{
	const struct ly_err_item *item = ly_err_first(context);

	while (item && item->level != LY_LLERR)
		item = item->next;
	if (item && item->path && with_place)
		toy_explain(err, "%s (%s)", item->msg, item->path);
	else
		toy_explain(err, "%s", item ? item->msg : "libyang refuses it");
}

struct toy_node *toy_child(const struct toy_node *node, const char *name)
{
	const char *colon;

	if (node->kind == TOY_LEAF_LIST)
		return NULL;
	for (unsigned int i = 0; i < node->n_children; i++)
		if (*node->children[i].name == *name && !strcmp(node->children[i].name, name))
			return &node->children[i];
	colon = strchr(name, ':');
	for (unsigned int i = 0; colon && i < node->n_children; i++) {
		struct toy_node *child = &node->children[i];
		const char *module = child->schema->module->name;

		if (!strcmp(child->name, colon + 1) && !strncmp(module, name, colon - name) &&
		    !module[colon - name])
			return child;
	}
	return NULL;
}

static const struct lysc_node *next_data_node(const struct toy_app *app,
					      const struct toy_node *parent,
					      const struct lysc_node *last)
{
	do
		last = lys_getnext(last, parent->schema, app->module->compiled, 0);
	while (last && !(last->nodetype & DATA_NODES));
	return last;
}

/* Whether the node's validity depends on other nodes. */
static bool is_constrained(const struct toy_node *node)
{
	const struct lysc_node *schema = node->schema;

	if (node->conditional || lysc_node_musts(schema))
		return true;
	if (node->kind == TOY_LIST)
		return ((const struct lysc_node_list *)schema)->uniques;
	if (node->kind != TOY_LEAF)
		return false;
	LY_DATA_TYPE base = ((const struct lysc_node_leaf *)schema)->type->basetype;

	return base == LY_TYPE_LEAFREF || base == LY_TYPE_INST;
}

static enum toy_kind kind_of(const struct toy_node *parent, const struct lysc_node *schema)
{
	if (parent->kind == TOY_LEAF_LIST || schema->nodetype == LYS_LEAF)
		return TOY_LEAF;
	if (schema->nodetype == LYS_LEAFLIST)
		return TOY_LEAF_LIST;
	return schema->nodetype == LYS_LIST ? TOY_LIST : TOY_CONTAINER;
}

static int describe(struct toy_app *app, struct toy_node *node, struct weft_toy_error *err)
{
	const struct lysc_node *schema = node->schema;
	const struct toy_node *parent = node->parent;

	node->depth = parent->depth + 1;
	node->level = parent->level + toy_is_list(node);
	node->config = schema->flags & LYS_CONFIG_W;
	node->is_key = lysc_is_key(schema) || parent->kind == TOY_LEAF_LIST;
	node->presence = schema->nodetype == LYS_CONTAINER && (schema->flags & LYS_PRESENCE);
	node->conditional =
		parent->conditional || lysc_node_when(schema) || schema->parent != parent->schema;
	if (parent->kind == TOY_LEAF_LIST)
		node->conditional = parent->conditional;
	app->constrained |= node->config && is_constrained(node);

	if (schema->nodetype & LYS_ANYDATA)
		return toy_fail(err, -ENOTSUP, "anydata and anyxml cannot be mapped");
	if (node->presence && node->config)
		return toy_fail(err, -ENOTSUP, "a presence container must be config false");
	if (node->depth >= TOY_MAX_DEPTH)
		return toy_fail(err, -ENOTSUP, "it is nested too deeply");
	int rc = node->kind == TOY_LEAF ? toy_type_load(app, node, err) : 0;

	return rc ? rc : toy_advertise_load(node, schema->exts, err);
}

static unsigned int own_content(const struct toy_node *node)
{
	bool watched = node->advertise == TOY_ONCHANGE || node->advertise == TOY_ONTHRESHOLD;

	if (node->kind == TOY_CONTAINER && !node->presence)
		return 0;
	return (node->config ? TOY_CONFIG : TOY_STATE) | (watched ? TOY_WATCHED : 0) |
	       (node->advertise == TOY_ONDEMAND ? 0 : TOY_ADVERTISED);
}

static int add_children(struct toy_app *app, struct toy_node *node, struct weft_toy_error *err);

static int add_child(struct toy_app *app, struct toy_node *parent, const struct lysc_node *schema,
		     struct weft_toy_error *err)
{
	struct toy_node *node = &parent->children[parent->n_children++];

	*node = (struct toy_node){
		.kind = kind_of(parent, schema),
		.schema = schema,
		.name = schema->name,
		.parent = parent,
		.path = parent->kind == TOY_LEAF_LIST
				? parent->path
				: toy_format(&app->arena, "%s/%s", parent->path, schema->name),
		.member = toy_format(&app->arena, "\"%s\":", schema->name),
		.member_size = strlen(schema->name) + 3,
	};
	if (!node->path || !node->member)
		return toy_no_memory(err);
	int rc = describe(app, node, err);

	if (rc)
		return toy_fail_within(err, rc, "%s", node->path);
	node->content = own_content(node);
	rc = node->kind == TOY_LEAF ? 0 : add_children(app, node, err);
	parent->content |= node->content;
	parent->n_keys += node->is_key;
	if (parent->n_keys > TOY_MAX_FIELDS)
		return toy_fail(err, -ENOTSUP, "%s has too many keys", parent->path);
	return rc;
}

static int add_children(struct toy_app *app, struct toy_node *node, struct weft_toy_error *err)
{
	const struct lysc_node *schema = NULL;
	unsigned int n = node->kind == TOY_LEAF_LIST;
	int rc = 0;

	while (node->kind != TOY_LEAF_LIST && (schema = next_data_node(app, node, schema)))
		n++;
	node->children = toy_alloc(&app->arena, n * sizeof(*node->children));
	if (!node->children)
		return toy_no_memory(err);
	if (node->kind == TOY_LEAF_LIST)
		return add_child(app, node, node->schema, err);
	while (!rc && (schema = next_data_node(app, node, schema)))
		rc = add_child(app, node, schema, err);
	return rc;
}

static LY_ERR import_extensions(const char *name, const char *revision, const char *part,
				const char *part_revision, void *arg, LYS_INFORMAT *format,
				const char **text, ly_module_imp_data_free_clb *release)
{
	(void)revision, (void)part_revision, (void)arg;
	if (part || strcmp(name, "weft-toy") != 0)
		return LY_ENOTFOUND;
	*format = LYS_IN_YANG;
	*text = (const char *)weft_file_weft_toy_yang;
	*release = NULL;
	return LY_SUCCESS;
}

static void free_import(void *text, void *context)
{
	(void)context;
	free(text);
}

/* So that it may be saved in any form that the model may. What fails here is left to libyang. */
static LY_ERR import_file(const char *name, const char *revision, const char *part,
			  const char *part_revision, void *context, LYS_INFORMAT *format,
			  const char **text, ly_module_imp_data_free_clb *release)
{
	struct weft_toy_error err;
	char *content = NULL;
	char *path = NULL;

	lys_search_localfile(ly_ctx_get_searchdirs(context), false, part ?: name,
			     part ? part_revision : revision, &path, format);
	if (path && *format == LYS_IN_YANG)
		toy_read_file(path, &content, &err);
	free(path);
	*text = content;
	*release = free_import;
	return content ? LY_SUCCESS : LY_ENOTFOUND;
}

static int parse(struct toy_app *app, const char *file, const char *text,
		 struct weft_toy_error *err)
{
	char *folder = toy_copy(&app->arena, file, strlen(file));
	const char *all_features[] = {"*", NULL};
	struct lys_module *module;
	struct ly_in *in;

	if (!folder ||
	    ly_ctx_new(app->params.model_text ? NULL : dirname(folder),
		       LY_CTX_DISABLE_SEARCHDIR_CWD, &app->context) ||
	    ly_in_new_memory(text, &in))
		return toy_fail(err, -ENOMEM, "libyang cannot start");
	ly_ctx_set_module_imp_clb(app->context,
				  app->params.model_text ? import_extensions : import_file,
				  app->context);
	LY_ERR failed = lys_parse(app->context, in, LYS_IN_YANG, all_features, &module);

	ly_in_free(in, false);
	if (failed) {
		toy_yang_explain(app->context, true, err);
		return -EINVAL;
	}
	app->module = module;
	return 0;
}

static int build(struct toy_app *app, struct weft_toy_error *err)
{
	struct toy_node *root = &app->root;

	root->name = app->module->name;
	root->path = toy_format(&app->arena, "/%s", root->name);
	root->config = true;
	if (!root->path)
		return toy_no_memory(err);
	int rc = toy_advertise_load(root, app->module->compiled->exts, err);

	if (!rc)
		rc = add_children(app, root, err);
	if (!rc && !root->n_children)
		return toy_fail(err, -EINVAL, "the module has no data nodes of its own");
	return rc;
}

int toy_model_load(struct toy_app *app, const char *file, struct weft_toy_error *err)
{
	char *text = NULL;
	int rc = app->params.model_text ? 0 : toy_read_file(file, &text, err);

	if (rc)
		return rc;
	toy_yang_hush();
	rc = parse(app, file, text ? text : app->params.model_text, err);
	toy_yang_unhush(app->context);
	free(text);
	if (!rc)
		rc = build(app, err);
	return rc ? toy_fail_within(err, rc, "%s", file) : 0;
}
