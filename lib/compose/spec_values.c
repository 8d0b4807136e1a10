/* Reads the attributes of a composition's elements, and gives each error its place. */
#include <errno.h>
#include <stdlib.h>

#include "condition_parse.h"
#include "spec_loader.h"
#include "weft_log.h"
#include "weft_text.h"

int spec_blame(const struct loader *loader, const xmlNode *element, const char *attribute)
{
	return weft_fail_within(loader->err, -EINVAL, "%s:%u: %s", loader->spec->name,
				weft_xml_line(element, attribute),
				attribute ?: (const char *)element->name);
}

int spec_refuse(const struct loader *loader, const xmlNode *element, const char *attribute,
		const char *cause)
{
	weft_fail(loader->err, -EINVAL, "%s", cause);
	return spec_blame(loader, element, attribute);
}

int spec_over_limit(const struct loader *loader, const xmlNode *element, const char *things,
		    int limit)
{
	weft_fail(loader->err, -EINVAL, "more %s than the limit of %d", things, limit);
	return spec_blame(loader, element, NULL);
}

void spec_remark(const struct loader *loader, const xmlNode *element, const char *attribute,
		 const char *text)
{
	weft_log(WEFT_LOG_INFO, "%s:%u: %s", loader->spec->name, weft_xml_line(element, attribute),
		 text);
}

int spec_read_bool(const struct loader *loader, const xmlNode *element, const char *attribute,
		   bool *result)
{
	const char *text = weft_xml_get(element, attribute);

	return text && weft_text_bool(text, result, loader->err)
		       ? spec_blame(loader, element, attribute)
		       : 0;
}

int spec_read_choice(const struct loader *loader, const xmlNode *element, const char *attribute,
		     const char *const *names, int *result)
{
	const char *text = weft_xml_get(element, attribute);

	if (!text)
		return 0;
	*result = weft_text_choice(text, names, "value", loader->err);
	return *result < 0 ? spec_blame(loader, element, attribute) : 0;
}

int spec_read_number(const struct loader *loader, const xmlNode *element, const char *attribute,
		     uint64_t min, uint64_t max, uint64_t unit, uint64_t *result)
{
	const char *text = weft_xml_get(element, attribute);

	if (!text)
		return 0;
	if (weft_text_uint(text, min, max, result, loader->err))
		return spec_blame(loader, element, attribute);
	*result *= unit;
	return 0;
}

int spec_read_condition(const struct loader *loader, const xmlNode *element,
			struct weft_condition **result)
{
	if (!element)
		return 0;
	*result = calloc(1, sizeof(**result));
	if (!*result)
		return spec_refuse(loader, element, NULL, "out of memory");
	for (const char *const *attribute = weft_condition_attributes; *attribute; attribute++) {
		const char *text = weft_xml_get(element, *attribute);

		if (text && weft_condition_set(*result, *attribute, text, loader->err))
			return spec_blame(loader, element, *attribute);
		if (text && !*text)
			spec_remark(loader, element, *attribute, "an empty list restricts nothing");
	}
	return weft_condition_finish(*result, loader->err) ? spec_blame(loader, element, NULL) : 0;
}
