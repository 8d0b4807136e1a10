/* Turns an `exec:` or `os-ken:` module into a command line and an environment. */
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <zmq.h>

#include "supervisor.h"
#include "weft_text.h"

#define OS_KEN_PROGRAM "weft-osken"
#define LONGEST_HEARTBEAT (5 * WEFT_SECOND)

/* What follows `prefix` and any blanks, or NULL if `text` starts otherwise. */
static const char *after(const char *text, const char *prefix)
{
	if (strncasecmp(text, prefix, strlen(prefix)) != 0)
		return NULL;
	text += strlen(prefix);
	return text + strspn(text, WEFT_TEXT_BLANKS);
}

bool command_is_given(const struct weft_link_request *request)
{
	return after(request->address, EXEC_PREFIX) || after(request->address, OS_KEN_PREFIX);
}

/* With its slash. */
static int folder_len(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 - path : 0;
}

int command_check(const struct weft_link_request *request, struct weft_error *err)
{
	const char *app = after(request->address, OS_KEN_PREFIX);
	const char *rest = app ?: after(request->address, EXEC_PREFIX);
	const char *suffix = app ? strrchr(app, '.') : NULL;
	char path[PATH_MAX];

	if (!rest || !*rest)
		return weft_fail(err, -EINVAL, "%s must follow '%s'", app ? "an app" : "a command",
				 request->address);
	/* Anything else is the name of a Python module, which only Python can find. */
	if (!suffix || strcmp(suffix, ".py") != 0)
		return 0;
	snprintf(path, sizeof(path), "%.*s%s", *app == '/' ? 0 : folder_len(request->composition),
		 request->composition, app);
	if (access(path, R_OK))
		return weft_fail(err, -ENOENT, "cannot read the app %s: %s", path, strerror(errno));
	return 0;
}

/* Clears `*ok` if memory has run out. */
WEFT_PRINTF(2, 3) static char *text(bool *ok, const char *format, ...)
{
	va_list args;
	char *made;

	va_start(args, format);
	if (vasprintf(&made, format, args) < 0)
		made = NULL;
	va_end(args);
	*ok &= made != NULL;
	return made;
}

/* The one beside this program, or else whichever is in PATH. */
static char *os_ken_program(bool *ok)
{
	char path[PATH_MAX + sizeof(OS_KEN_PROGRAM)] = "";

	if (readlink("/proc/self/exe", path, PATH_MAX - 1) > 0)
		memcpy(path + folder_len(path), OS_KEN_PROGRAM, sizeof(OS_KEN_PROGRAM));
	return text(ok, "%s", access(path, X_OK) ? OS_KEN_PROGRAM : path);
}

static void set_argv(char **argv, const struct weft_link_request *request, bool *ok)
{
	const char *app = after(request->address, OS_KEN_PREFIX);
	uint64_t interval = request->config->backend_timeout / 3;

	if (!app) {
		argv[0] = text(ok, "/bin/sh");
		argv[1] = text(ok, "-c");
		argv[2] = text(ok, "%s", after(request->address, EXEC_PREFIX));
		return;
	}
	interval = interval > LONGEST_HEARTBEAT ? LONGEST_HEARTBEAT : interval;
	argv[0] = os_ken_program(ok);
	argv[1] = text(ok, "--heartbeat-interval=%.2f", 0.01 + (double)interval / WEFT_SECOND);
	argv[2] = text(ok, "%s", app);
}

/* The bound endpoint, as a process in another folder can connect to it. */
static char *endpoint_variable(const char *bound, bool *ok)
{
	const char *path = after(bound, "ipc://");
	const char *any_ipv4 = after(bound, "tcp://0.0.0.0:");
	const char *any_ipv6 = after(bound, "tcp://[::]:");
	char here[PATH_MAX];

	if (any_ipv4 || any_ipv6)
		return text(ok, "WEFT_BACKEND_ENDPOINT=tcp://%s:%s",
			    any_ipv4 ? "127.0.0.1" : "[::1]", any_ipv4 ?: any_ipv6);
	if (path && *path != '/' && *path != '@' && getcwd(here, sizeof(here)))
		return text(ok, "WEFT_BACKEND_ENDPOINT=ipc://%s/%s", here, path);
	return text(ok, "WEFT_BACKEND_ENDPOINT=%s", bound);
}

/* The same for the TCP link. It is empty if that has no plain kernel socket. */
static char *tcp_variable(const char *name, const char *bound, bool *ok)
{
	const char *any_ipv4 = bound ? after(bound, "tcp:0.0.0.0:") : NULL;
	const char *any_ipv6 = bound ? after(bound, "tcp:[::]:") : NULL;

	if (any_ipv4 || any_ipv6)
		return text(ok, "%s=tcp:%s:%s", name, any_ipv4 ? "127.0.0.1" : "[::1]",
			    any_ipv4 ?: any_ipv6);
	return text(ok, "%s=%s", name, bound ?: "");
}

struct supervised *command_make(const struct router *router,
				const struct weft_link_request *request)
{
	struct supervised *module = calloc(1, sizeof(*module));
	char secret_key[WEFT_CURVE_KEY_SIZE] = "";
	bool ok = true;

	if (!module)
		return NULL;
	if (curve_is_on(router))
		ok = zmq_curve_keypair(module->public_key, secret_key) == 0;
	module->name = text(&ok, "%s", request->id);
	module->folder = text(&ok, "%.*s.", folder_len(request->composition), request->composition);
	set_argv(module->argv, request, &ok);
	module->variables[0] =
		router->link.socket ? endpoint_variable(router->link.bound, &ok)
				    : tcp_variable("WEFT_BACKEND_ENDPOINT", router->tcp_uri, &ok);
	module->variables[1] = text(&ok, "WEFT_MODULE_ID=%s", request->id);
	module->variables[2] = text(&ok, "WEFT_CURVE_ENGINE_KEY=%s", router->public_key);
	module->variables[3] = text(&ok, "WEFT_CURVE_PUBLIC_KEY=%s", module->public_key);
	module->variables[4] = text(&ok, "WEFT_CURVE_SECRET_KEY=%s", secret_key);
	module->variables[5] = tcp_variable("WEFT_NETIDE_URI", router->tcp_uri, &ok);
	module->child = (struct weft_child){.module = module->name,
					    .folder = module->folder,
					    .argv = module->argv,
					    .variables = module->variables};
	if (ok)
		return module;
	command_free(module);
	return NULL;
}

void command_free(struct supervised *module)
{
	for (size_t i = 0; i < WEFT_DIM(module->argv); i++)
		free(module->argv[i]);
	for (size_t i = 0; i < WEFT_DIM(module->variables); i++)
		free(module->variables[i]);
	free(module->folder);
	free(module->name);
	free(module);
}
