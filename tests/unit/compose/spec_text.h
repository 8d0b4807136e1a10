/* Short ways to write a composition in a test. */
#ifndef SPEC_TEXT_H
#define SPEC_TEXT_H

#include <glob.h>

#include "unit_text.h"
#include "weft_spec.h"

#define PUBLIC_EXAMPLES "../shared/data/compositions/*.xml"

#define ROOT(body) "<CompositionSpecification>" body "</CompositionSpecification>"
#define MODULE(id, more) "<Module id='" id "' loaderIdentification='x' " more "/>"
#define MODULES(list) "<Modules>" list "</Modules>"
#define CALL(id, more) "<ModuleCall module='" id "' " more "/>"
#define COMPOSITION(nodes) "<Composition>" nodes "</Composition>"
/* Modules a, b and c, and `nodes` from line 2 on. */
#define ABC(nodes) \
	ROOT(MODULES(MODULE("a", "") MODULE("b", "") MODULE("c", "")) "\n" COMPOSITION(nodes))

static inline struct weft_spec *try_spec(const char *xml, struct weft_error *err)
{
	return weft_spec_parse("f.xml", xml, strlen(xml), err);
}

static inline struct weft_spec *good_spec(const char *xml)
{
	struct weft_error err;
	struct weft_spec *spec = try_spec(xml, &err);

	if (!spec)
		fail_msg("%s", err.text);
	return spec;
}

/* Calls `fn` for each file of the source tree that fits `pattern`, and returns how many did. */
static inline size_t each_file(const char *pattern, void (*fn)(const char *path))
{
	glob_t found;
	size_t count = glob(unit_source_path(pattern), 0, NULL, &found) ? 0 : found.gl_pathc;

	for (size_t i = 0; i < count; i++)
		fn(found.gl_pathv[i]);
	globfree(&found);
	return count;
}

static inline void each_public_example(void (*fn)(const char *path))
{
	if (each_file(PUBLIC_EXAMPLES, fn) == 0) {
		print_message("%s is absent\n", PUBLIC_EXAMPLES);
		skip();
	}
}

#endif
