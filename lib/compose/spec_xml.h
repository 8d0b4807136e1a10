/*
 * Turns the bytes of a composition into a libxml2 tree that has only known elements, each in a
 * place where it may stand and with known attributes. What they mean is for spec.c.
 */
#ifndef SPEC_XML_H
#define SPEC_XML_H

#include <libxml/tree.h>

#include "weft_error.h"

#define WEFT_SPEC_NAMESPACE "http://netide.eu/schemas/compositionspecification/v1"

/* The lists end with NULL. */
struct weft_xml_element {
	const char *name;
	const char *const *attributes;
	const char *const *children;
	bool repeats; /* may stand more than once in its parent */
};

/* Ends with an entry that has no name. */
extern const struct weft_xml_element weft_xml_grammar[];

/* NULL with an error of the form "NAME:LINE: cause". Free the result with xmlFreeDoc(). */
xmlDoc *weft_xml_parse(const char *name, const char *bytes, size_t len, struct weft_error *err);

/* The line of an attribute; or, if that is NULL or absent, the one on which the element starts. */
unsigned int weft_xml_line(const xmlNode *element, const char *attribute);

/* The value without surrounding blanks, or NULL if it is absent. It lives as long as the tree. */
const char *weft_xml_get(const xmlNode *element, const char *attribute);

/* The first child element of this name, or NULL. */
xmlNode *weft_xml_child(xmlNode *element, const char *name);

static inline bool weft_xml_is(const xmlNode *element, const char *name)
{
	return strcmp((const char *)element->name, name) == 0;
}

#endif
