/* What the parts of the composition loader share. Each function that fails returns -EINVAL. */
#ifndef SPEC_LOADER_H
#define SPEC_LOADER_H

#include "spec_xml.h"
#include "weft_spec.h"

/* What a Module may say for all its calls, and a ModuleCall for itself. */
struct call_options {
	bool on_failure_given;
	bool drop_on_failure;
	bool drop_if_silent;
	bool decides_on_given;
	uint64_t decides_on;
};

struct loader {
	struct weft_spec *spec;
	struct weft_error *err;
	const char *ids[WEFT_SPEC_MAX_MODULES + 1];
	struct call_options options[WEFT_SPEC_MAX_MODULES];
};

/* spec_values.c */
/* Gives its place to the cause in `err`. `attribute` may be NULL. */
int spec_blame(const struct loader *loader, const xmlNode *element, const char *attribute);
int spec_refuse(const struct loader *loader, const xmlNode *element, const char *attribute,
		const char *cause);
int spec_over_limit(const struct loader *loader, const xmlNode *element, const char *things,
		    int limit);
void spec_remark(const struct loader *loader, const xmlNode *element, const char *attribute,
		 const char *text);

/* Each of these leaves the result alone if the attribute is absent. */
int spec_read_bool(const struct loader *loader, const xmlNode *element, const char *attribute,
		   bool *result);
int spec_read_choice(const struct loader *loader, const xmlNode *element, const char *attribute,
		     const char *const *names, int *result);
int spec_read_number(const struct loader *loader, const xmlNode *element, const char *attribute,
		     uint64_t min, uint64_t max, uint64_t unit, uint64_t *result);
/* Likewise if `element` is NULL. The caller owns `*result` even on failure, here and below. */
int spec_read_condition(const struct loader *loader, const xmlNode *element,
			struct weft_condition **result);

/* spec_slice.c */
int spec_read_slice(const struct loader *loader, xmlNode *element, struct weft_slice **result);
void spec_free_slice(struct weft_slice *slice);

#endif
