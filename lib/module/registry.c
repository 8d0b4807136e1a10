/* The native modules that are built in, and those loaded from shared objects. */
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>

#include "weft_module_registry.h"
#include "weft_text.h"

#define MAX_MODULES 256

struct entry {
	const struct weft_module_class *module;
	void *object; /* NULL if it is built in */
};

static struct entry entries[MAX_MODULES];
static unsigned int count;
static unsigned int refused; /* for want of room */

/* Only `abi` is safe to read in a module of another ABI, so all checks wait for a look-up. */
void weft_module_register(const struct weft_module_class *module)
{
	if (count == MAX_MODULES)
		refused++;
	else
		entries[count++] = (struct entry){.module = module};
}

static int check(const struct weft_module_class *module, const char *name, struct weft_error *err)
{
	if (module->abi != WEFT_MODULE_ABI)
		return weft_fail(err, -EINVAL,
				 "module '%s' was built for ABI %u, and this Weft has ABI %u; "
				 "rebuild it against these headers",
				 name, module->abi, WEFT_MODULE_ABI);
	if (!module->name || !module->create || !module->packets)
		return weft_fail(err, -EINVAL, "module '%s' must set .name, .create and .packets",
				 name);
	return 0;
}

static const struct weft_module_class *find_built_in(const char *name, struct weft_error *err)
{
	const struct weft_module_class *modules[MAX_MODULES];
	const char *names[MAX_MODULES + 1] = {0};
	unsigned int known = 0;
	int index;

	for (unsigned int i = 0; i < count; i++) {
		if (entries[i].object)
			continue;
		modules[known] = entries[i].module;
		names[known++] = entries[i].module->name;
	}
	index = weft_text_choice(name, names, "native module", err);
	return index < 0 || check(modules[index], name, err) ? NULL : modules[index];
}

/* Returns the object's handle, and marks what its constructors registered as its own. */
static void *load(const char *path, struct weft_error *err)
{
	unsigned int before = count;
	char local[PATH_MAX];
	void *object;

	/* Without a slash, dlopen() would search the system's libraries instead of this folder. */
	snprintf(local, sizeof(local), "%s%s", strchr(path, '/') ? "" : "./", path);
	refused = 0;
	object = dlopen(local, RTLD_NOW | RTLD_LOCAL);
	if (!object) {
		weft_fail(err, -ENOENT, "cannot load module '%s': %s", path, dlerror());
		return NULL;
	}
	for (unsigned int i = before; i < count; i++)
		entries[i].object = object;
	if (refused) {
		weft_fail(err, -ENOSPC, "cannot load module '%s': %d modules are loaded already",
			  path, MAX_MODULES);
		return NULL;
	}
	return object;
}

static const struct weft_module_class *find_shared(const char *path, struct weft_error *err)
{
	const struct weft_module_class *module = NULL;
	void *object = load(path, err);
	unsigned int found = 0;

	if (!object)
		return NULL;
	for (unsigned int i = 0; i < count; i++) {
		if (entries[i].object != object)
			continue;
		module = entries[i].module;
		found++;
	}
	if (found != 1) {
		weft_fail(err, -EINVAL,
			  "'%s' registers %u modules; it must use WEFT_MODULE() exactly once", path,
			  found);
		return NULL;
	}
	return check(module, path, err) ? NULL : module;
}

bool weft_module_is_path(const char *name)
{
	const char *suffix = strrchr(name, '.');

	return strchr(name, '/') || (suffix && strcmp(suffix, ".so") == 0);
}

const struct weft_module_class *weft_module_find(const char *name, struct weft_error *err)
{
	return weft_module_is_path(name) ? find_shared(name, err) : find_built_in(name, err);
}
