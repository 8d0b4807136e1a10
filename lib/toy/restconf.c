/* RESTCONF (RFC 8040): which resource a request names, what it does to it, and how it fails. */
#include "restconf.h"

#define DATA "/restconf/data"
#define MODELS "/restconf/yang/"
#define READ_ONLY "GET, HEAD, OPTIONS"
#define LIBRARY_REVISION "2019-01-04"

struct exchange {
	struct toy_app *apps;
	const struct toy_request *request;
	struct toy_response *response;
	struct toy_query query;
	struct weft_toy_error err;
};

static const struct failure {
	int code;
	unsigned int status;
	const char *tag;
} failures[] = {
	{EINVAL, 400, "invalid-value"},
	{EBADMSG, 400, "malformed-message"},
	{ENXIO, 400, "unknown-element"},
	{EACCES, 403, "access-denied"},
	{ENOENT, 404, "invalid-value"},
	{EROFS, 405, "operation-not-supported"},
	{ENOMSG, 406, "invalid-value"},
	{EFBIG, 413, "too-big"},
	{EEXIST, 409, "resource-denied"},
	{ENOSPC, 409, "resource-denied"},
	{EBUSY, 409, "in-use"},
	{ENODATA, 409, "data-missing"},
	{EMEDIUMTYPE, 415, "invalid-value"},
	{ENOTSUP, 501, "operation-not-supported"},
	{ETIMEDOUT, 503, "operation-failed"},
};

static const struct fixed {
	const char *path;
	const char *type;
	const char *body;
} fixed_resources[] = {
	{"/.well-known/host-meta", "application/xrd+xml",
	 "<XRD xmlns='http://docs.oasis-open.org/ns/xri/xrd-1.0'>"
	 "<Link rel='restconf' href='/restconf'/></XRD>"},
	{"/restconf", TOY_JSON_TYPE,
	 "{\"ietf-restconf:restconf\":{\"data\":{},\"operations\":{},"
	 "\"yang-library-version\":\"" LIBRARY_REVISION "\"}}"},
	{"/restconf/operations", TOY_JSON_TYPE, "{\"ietf-restconf:operations\":{}}"},
	{"/restconf/yang-library-version", TOY_JSON_TYPE,
	 "{\"ietf-restconf:yang-library-version\":\"" LIBRARY_REVISION "\"}"},
};

void toy_refuse(struct toy_response *response, unsigned int status, const char *tag,
		const char *message)
{
	bool of_data = status == 400 || status == 404 || status == 409 || status >= 500;

	response->status = status;
	response->content_type = TOY_JSON_TYPE;
	toy_buffer_free(&response->location);
	toy_buffer_free(&response->body);
	toy_printf(&response->body,
		   "{\"ietf-restconf:errors\":{\"error\":[{\"error-type\":\"%s\","
		   "\"error-tag\":\"%s\",\"error-message\":",
		   of_data ? "application" : "protocol", tag);
	toy_put_quoted(&response->body, message, strlen(message));
	toy_puts(&response->body, "}]}}");
}

static bool is_method(const struct exchange *x, const char *method)
{
	return !strcmp(x->request->method, method);
}

/* Returns 1 if the request is to be carried out, and 0 if OPTIONS has been answered. */
static int admit(struct exchange *x, const char *methods)
{
	size_t size = strlen(x->request->method);

	x->response->allow = methods;
	if (is_method(x, "OPTIONS"))
		return 0;
	for (const char *at = methods; *at; at += strspn(at, ", ")) {
		size_t word = strcspn(at, ",");

		if (word == size && !strncmp(at, x->request->method, size))
			return 1;
		at += word;
	}
	return toy_fail(&x->err, -EROFS, "this resource %stakes only %s",
			strcmp(methods, READ_ONLY) ? "" : "cannot be written, and ", methods);
}

static int parse_query(struct exchange *x)
{
	const char *depth = x->request->depth, *content = x->request->content;
	char *end;

	if (x->request->bad_parameter)
		return toy_fail(
			&x->err, -EINVAL,
			"the parameter '%s' is unknown or repeated; there are depth and content",
			x->request->bad_parameter);
	if ((depth || content) && !is_method(x, "GET"))
		return toy_fail(&x->err, -EINVAL, "depth and content are only for GET and HEAD");
	if (depth && strcmp(depth, "unbounded") != 0) {
		unsigned long levels = strtoul(depth, &end, 10);

		if (*end || levels < 1 || levels > UINT16_MAX)
			return toy_fail(&x->err, -EINVAL, "depth must be 1 to 65535, or unbounded");
		x->query.depth = levels;
	}
	if (!content || !strcmp(content, "all"))
		x->query.content = TOY_CONFIG | TOY_STATE;
	else if (!strcmp(content, "config"))
		x->query.content = TOY_CONFIG;
	else if (!strcmp(content, "nonconfig"))
		x->query.content = TOY_STATE;
	else
		return toy_fail(&x->err, -EINVAL, "content must be config, nonconfig or all");
	return 0;
}

static int answer_in_json(struct exchange *x)
{
	const char *accept = x->request->accept;

	x->response->content_type = TOY_JSON_TYPE;
	if (accept && !strcasestr(accept, "json") && !strstr(accept, "*/*") &&
	    !strcasestr(accept, "application/*"))
		return toy_fail(&x->err, -ENOMSG, "data is served only as " TOY_JSON_TYPE);
	return 0;
}

static bool is_type(const char *header, const char *type)
{
	return header && strcspn(header, "; ") == strlen(type) &&
	       !strncasecmp(header, type, strlen(type));
}

static int parse_body(struct exchange *x, json_t **json)
{
	const struct toy_request *request = x->request;

	if (!is_type(request->content_type, TOY_JSON_TYPE) &&
	    !is_type(request->content_type, "application/json"))
		return toy_fail(&x->err, -EMEDIUMTYPE, "send Content-Type: " TOY_JSON_TYPE);
	return toy_json_parse(request->body->data, request->body->size, json, &x->err);
}

static void put_location(struct toy_buffer *out, const struct toy_path *path,
			 const struct toy_node *node)
{
	if (!node->parent) {
		toy_printf(out, DATA "/%s", node->name);
		return;
	}
	put_location(out, path, node->parent);
	toy_printf(out, "%c%s", node->depth > 1 ? '/' : ':', node->name);
	if (toy_is_list(node))
		toy_printf(out, "=%s", path->key_labels[node->level]);
}

static int write_data(struct exchange *x, struct toy_path *path, json_t *json)
{
	enum toy_operation operation = is_method(x, "PUT")     ? TOY_REPLACE
				       : is_method(x, "POST")  ? TOY_CREATE
				       : is_method(x, "PATCH") ? TOY_UPDATE
							       : TOY_DELETE;
	int rc = operation == TOY_CREATE ? toy_edit_descend(path, json, &x->err) : 0;

	if (!rc)
		rc = toy_set_node(path, operation, json, &x->err);
	if (rc < 0)
		return rc;
	x->response->status = rc && path->node->parent ? 201 : 204;
	if (operation == TOY_CREATE) {
		toy_puts(&x->response->location, x->request->origin);
		put_location(&x->response->location, path, path->node);
	}
	return 0;
}

static const char *methods_of(const struct toy_node *node)
{
	if (!node->config || node->is_key)
		return READ_ONLY;
	return node->kind == TOY_LEAF ? READ_ONLY ", PUT, PATCH, DELETE"
				      : READ_ONLY ", PUT, POST, PATCH, DELETE";
}

static int serve_node(struct exchange *x, struct toy_path *path)
{
	int rc = admit(x, methods_of(path->node));
	json_t *json = NULL;

	if (rc < 0 && !path->node->config)
		return toy_fail_within(&x->err, rc, "%s is config false", path->node->path);
	if (rc <= 0)
		return rc;
	if (is_method(x, "GET")) {
		rc = answer_in_json(x);
		return rc ? rc : toy_get_node(path, &x->query, &x->response->body, &x->err);
	}
	rc = is_method(x, "DELETE") ? 0 : parse_body(x, &json);
	if (!rc)
		rc = write_data(x, path, json);
	json_decref(json);
	return rc;
}

static int serve_library(struct exchange *x, const char *path, struct toy_buffer *out)
{
	json_t *library = toy_library(x->apps, x->request->origin);
	int rc = library ? toy_library_get(library, path, x->query.depth, out, &x->err)
			 : toy_no_memory(&x->err);

	json_decref(library);
	return rc;
}

static int serve_data(struct exchange *x, const char *text)
{
	struct toy_path path;
	int rc;

	if (toy_is_library_path(text)) {
		rc = admit(x, READ_ONLY);
		if (rc <= 0)
			return rc;
		if (!(x->query.content & TOY_STATE))
			return toy_fail(&x->err, -ENOENT, "the YANG library has no configuration");
		rc = answer_in_json(x);
		return rc ? rc : serve_library(x, text, &x->response->body);
	}
	rc = toy_path_parse(x->apps, text, &path, &x->err);
	if (!rc)
		rc = serve_node(x, &path);
	toy_arena_free(&path.arena);
	return rc;
}

/* The object that starts at `start` loses its braces, and joins the members before it. */
static void splice(struct toy_buffer *out, size_t start)
{
	size_t size = out->size - start - 2;

	if (out->failed)
		return;
	memmove(out->data + start, out->data + start + 1, size);
	out->size = start + size;
	toy_put(out, ",", size > 0);
}

static int read_datastore(struct exchange *x)
{
	struct toy_buffer *out = &x->response->body;
	int rc = answer_in_json(x);

	toy_puts(out, "{\"ietf-restconf:data\":{");
	size_t body = out->size, start = body;

	for (struct toy_app *app = x->apps; app && !rc; app = app->next, start = out->size) {
		const struct toy_path module = {.app = app, .node = &app->root};

		rc = toy_get_node(&module, &x->query, out, &x->err);
		if (!rc)
			splice(out, start);
	}
	if (!rc && (x->query.content & TOY_STATE)) {
		rc = serve_library(x, "", out);
		if (!rc)
			splice(out, start);
	}
	out->size -= out->size > body;
	toy_puts(out, "}}");
	return rc;
}

/* Two applications have no safe point in common, so a write can be whole in only one. */
static int sole_module(struct exchange *x, json_t *json, struct toy_app **app)
{
	const char *name;
	json_t *member;

	*app = NULL;
	json_object_foreach(json, name, member) {
		struct toy_app *named = toy_app_named(x->apps, name, strcspn(name, ":"));

		if (!named || !strchr(name, ':'))
			return toy_fail(&x->err, -ENXIO,
					"'%s' is not MODULE:NODE of a served module", name);
		if (*app && *app != named)
			return toy_fail(&x->err, -EINVAL, "a write can change only one module");
		*app = named;
	}
	if (!*app && is_method(x, "PUT"))
		*app = x->apps;
	return *app ? 0 : toy_fail(&x->err, -EINVAL, "the body names no node");
}

static int serve_datastore(struct exchange *x)
{
	bool only_one = x->apps && !x->apps->next;
	int rc = admit(x, only_one ? READ_ONLY ", PUT, POST, PATCH" : READ_ONLY ", POST, PATCH");
	struct toy_path path = {0};
	json_t *json;

	if (rc <= 0 || is_method(x, "GET"))
		return rc <= 0 ? rc : read_datastore(x);
	rc = parse_body(x, &json);
	if (rc)
		return rc;
	json_t *data =
		json_object_size(json) == 1 ? json_object_get(json, "ietf-restconf:data") : NULL;

	rc = sole_module(x, data ? data : json, &path.app);
	if (!rc) {
		path.node = &path.app->root;
		rc = write_data(x, &path, data ? data : json);
	}
	toy_arena_free(&path.arena);
	json_decref(json);
	return rc;
}

static int route(struct exchange *x)
{
	const char *path = x->request->path;
	int rc = parse_query(x);

	if (rc)
		return rc;
	for (size_t i = 0; i < TOY_COUNT(fixed_resources); i++) {
		if (strcmp(path, fixed_resources[i].path) != 0)
			continue;
		rc = admit(x, READ_ONLY);
		x->response->content_type = fixed_resources[i].type;
		toy_puts(&x->response->body, rc > 0 ? fixed_resources[i].body : "");
		return rc;
	}
	if (!strncmp(path, MODELS, strlen(MODELS))) {
		rc = admit(x, READ_ONLY);
		x->response->content_type = "application/yang";
		return rc <= 0 ? rc
			       : toy_library_source(x->apps, path + strlen(MODELS),
						    &x->response->body, &x->err);
	}
	if (!strcmp(path, DATA) || !strcmp(path, DATA "/"))
		return serve_datastore(x);
	return serve_data(x,
			  strncmp(path, DATA "/", strlen(DATA) + 1) ? path : path + strlen(DATA));
}

void toy_restconf(struct toy_app *apps, const struct toy_request *request,
		  struct toy_response *response)
{
	struct exchange x = {.apps = apps, .request = request, .response = response};

	response->status = 200;
	int rc = route(&x);

	if (rc >= 0 && response->body.failed)
		rc = toy_no_memory(&x.err);
	if (rc != -EROFS && !is_method(&x, "OPTIONS"))
		response->allow = NULL;
	if (rc >= 0)
		return;
	for (size_t i = 0; i < TOY_COUNT(failures); i++) {
		if (failures[i].code == -rc) {
			toy_refuse(response, failures[i].status, failures[i].tag, x.err.text);
			return;
		}
	}
	toy_refuse(response, 500, "operation-failed", x.err.text);
}
