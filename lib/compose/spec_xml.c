/* Parses a composition's XML with no DTD or outside reference, and checks its vocabulary. */
#include <errno.h>
#include <stdlib.h>

#include <libxml/SAX2.h>
#include <libxml/parser.h>

#include "condition_parse.h"
#include "spec_xml.h"
#include "weft_file.h"
#include "weft_spec.h"
#include "weft_text.h"

#define SCHEMA_INSTANCE "http://www.w3.org/2001/XMLSchema-instance"
#define MISCODED "the text is not in its declared encoding; save the file as UTF-8"

/* libxml2's time grows with the square of a tag's attributes. The largest valid file has fewer. */
#define MAX_ATTRIBUTES 8192

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define CALL_OPTIONS "onFailure", "decidesOn", "emptyResultAction"

static const char *const none[] = {NULL};
static const char *const nodes[] = {"ModuleCall", "ParallelCall", "Sequence", "Branch", NULL};

const struct weft_xml_element weft_xml_grammar[] = {
	{"CompositionSpecification", NAMES("narrowRules", "trackRules"),
	 NAMES("Modules", "Composition"), false},
	{"Modules", none, NAMES("Module"), false},
	{"Module",
	 NAMES("id", "loaderIdentification", "noFenceSupport", "deadTimeOut", "deadlineMs",
	       "quietTimeMs", CALL_OPTIONS),
	 NAMES("CallCondition", "Slice"), true},
	{"Slice", NAMES("datapaths", "ports", "maxRules", "messageRate", "messageBurst"),
	 NAMES("Space"), false},
	{"Space",
	 NAMES("ethSrc", "ethDst", "ethType", "vlanId", "arpSpa", "arpTpa", "ipProto", "ipv4Src",
	       "ipv4Dst", "ipv6Src", "ipv6Dst", "tcpSrc", "tcpDst", "udpSrc", "udpDst"),
	 none, true},
	{"Composition", none, nodes, false},
	{"ModuleCall", NAMES("module", "priority", "allowVetoResult", CALL_OPTIONS),
	 NAMES("CallCondition"), true},
	{"ParallelCall", NAMES("priority", "mergePolicy", "resolutionPolicy"), nodes, true},
	{"Sequence", NAMES("priority"), nodes, true},
	{"Branch", NAMES("priority"), NAMES("BranchCondition", "If", "Else"), true},
	{"If", none, nodes, false},
	{"Else", none, nodes, false},
	{"CallCondition", weft_condition_attributes, none, false},
	{"BranchCondition", weft_condition_attributes, none, false},
	{0},
};

struct reader {
	const char *name;
	struct weft_error *err;
	xmlParserCtxt *parser;
	unsigned int skipped_lines; /* blank ones, ahead of what libxml2 is given */
	bool miscoded;		    /* some bytes are not in the declared encoding */
	bool failed;
};

static unsigned int current_line(const struct reader *reader)
{
	return reader->skipped_lines + (reader->parser->input ? reader->parser->input->line : 1);
}

/* Gives its place to the cause in `err`, and ends the parse. For the SAX callbacks. */
static void refuse(struct reader *reader, unsigned int line)
{
	weft_fail_within(reader->err, -EINVAL, "%s:%u", reader->name, line);
	reader->failed = true;
	xmlStopParser(reader->parser);
}

static struct reader *reader_of(void *parser)
{
	return ((xmlParserCtxt *)parser)->_private;
}

/* The first error is the cause; the rest follow from it. */
static void on_error(void *arg, const xmlError *error)
{
	const char *message = error->message ?: "the XML is malformed";
	struct reader *reader = arg;

	if (reader->failed || error->level < XML_ERR_ERROR)
		return;
	/* Decoding runs ahead. The parser gives the line, when it runs out of text. */
	if (error->domain == XML_FROM_I18N || (reader->miscoded && error->domain == XML_FROM_IO)) {
		reader->miscoded = true;
		return;
	}
	if (reader->miscoded)
		message = MISCODED;
	reader->failed = true;
	weft_fail(reader->err, -EINVAL, "%s:%u: %.*s", reader->name,
		  error->line ? reader->skipped_lines + error->line : current_line(reader),
		  (int)strcspn(message, "\n"), message);
}

static void on_doctype(void *parser, WEFT_UNUSED const xmlChar *name,
		       WEFT_UNUSED const xmlChar *public_id, WEFT_UNUSED const xmlChar *system_id)
{
	struct reader *reader = reader_of(parser);

	weft_fail(reader->err, -EINVAL, "a DOCTYPE, with its entities, is not allowed; remove it");
	refuse(reader, current_line(reader));
}

static void on_text(void *parser, const xmlChar *bytes, int len)
{
	struct reader *reader = reader_of(parser);
	const char *text = (const char *)bytes;
	const char *end = text + len;
	unsigned int line = current_line(reader);
	const char *line_end;

	while (text < end && strchr(WEFT_TEXT_BLANKS, *text))
		text++;
	if (text == end || reader->failed)
		return;
	/* The parser stands at the end of the text. */
	for (const char *at = text; at < end; at++)
		line -= *at == '\n' && line > 1;
	line_end = memchr(text, '\n', end - text) ?: end;
	weft_fail(reader->err, -EINVAL, "stray text '%.*s'; a comment is written <!-- so -->",
		  line_end - text > 40 ? 40 : (int)(line_end - text), text);
	refuse(reader, line);
}

static xmlAttr *find_attribute(const xmlNode *element, const char *name, size_t len)
{
	for (xmlAttr *attr = element->properties; attr; attr = attr->next)
		if (!attr->ns && strncmp((const char *)attr->name, name, len) == 0 &&
		    !attr->name[len])
			return attr;
	return NULL;
}

/* libxml2 knows only the line on which a start tag ends. The tag is still in its buffer. */
static void note_lines(const struct reader *reader, xmlNode *element)
{
	const char *base = (const char *)reader->parser->input->base;
	const char *end = (const char *)reader->parser->input->cur;
	uintptr_t line = current_line(reader);
	const char *at = end;
	char quote = 0;

	while (at > base && *--at != '<')
		line -= *at == '\n';
	element->_private = (void *)line;
	for (; at < end; at++) {
		xmlAttr *attr = NULL;

		line += *at == '\n';
		if (quote ? *at == quote : *at == '"' || *at == '\'')
			quote = quote ? 0 : *at;
		else if (!quote && strchr(WEFT_TEXT_BLANKS, *at))
			attr = find_attribute(element, at + 1,
					      strcspn(at + 1, WEFT_TEXT_BLANKS "="));
		if (attr)
			attr->_private = (void *)line;
	}
}

static const struct weft_xml_element *find_rule(const xmlNode *element)
{
	for (const struct weft_xml_element *rule = weft_xml_grammar; rule->name; rule++)
		if (weft_xml_is(element, rule->name))
			return rule;
	return NULL;
}

static int check_place(xmlNode *element, struct weft_error *err)
{
	const char *name = (const char *)element->name;
	const struct weft_xml_element *rule = find_rule(element);
	xmlNode *parent = element->parent;
	bool is_root = parent->type != XML_ELEMENT_NODE;
	const char *const *allowed =
		is_root ? NAMES(weft_xml_grammar[0].name) : find_rule(parent)->children;

	if (!rule)
		return weft_text_unknown(name, allowed, "element", err);
	if (element->ns && !xmlStrEqual(element->ns->href, BAD_CAST WEFT_SPEC_NAMESPACE))
		return weft_fail(err, -EINVAL, "unknown namespace '%.100s'; use '%s' or none",
				 element->ns->href, WEFT_SPEC_NAMESPACE);
	if (!weft_text_listed(name, allowed))
		return weft_fail(err, -EINVAL, "%s cannot stand in %s", name,
				 is_root ? "place of CompositionSpecification"
					 : (const char *)parent->name);
	if (!is_root && !rule->repeats && weft_xml_child(parent, name) != element)
		return weft_fail(err, -EINVAL, "a second %s; the first is on line %u", name,
				 weft_xml_line(weft_xml_child(parent, name), NULL));
	return 0;
}

static void trim_value(xmlAttr *attr)
{
	const char *value = attr->children ? (const char *)attr->children->content : "";
	const char *start = value + strspn(value, WEFT_TEXT_BLANKS);
	size_t len = weft_text_trimmed_len(start);
	xmlChar *trimmed;

	if (len == strlen(value))
		return;
	trimmed = xmlStrndup(BAD_CAST start, len);
	xmlNodeSetContent(attr->children, trimmed);
	xmlFree(trimmed);
}

static void check_attributes(struct reader *reader, xmlNode *element)
{
	const char *const *allowed = find_rule(element)->attributes;

	for (xmlAttr *attr = element->properties; attr; attr = attr->next) {
		const char *name = (const char *)attr->name;

		/* An editor's pointer to the schema. It is never followed. */
		if (attr->ns && xmlStrEqual(attr->ns->href, BAD_CAST SCHEMA_INSTANCE))
			continue;
		if (!attr->ns && weft_text_listed(name, allowed)) {
			trim_value(attr);
			continue;
		}
		if (attr->ns)
			weft_fail(reader->err, -EINVAL, "attribute '%s' must have no prefix", name);
		else
			weft_text_unknown(name, allowed, "attribute", reader->err);
		weft_fail_within(reader->err, -EINVAL, "%s", element->name);
		refuse(reader, weft_xml_line(element, name));
		return;
	}
}

/* Each element below the root is a level, but a condition is none and a Branch always has arms. */
static int node_depth(const struct reader *reader, const xmlNode *element)
{
	bool is_condition = find_rule(element)->attributes == weft_condition_attributes;

	return reader->parser->nodeNr - 1 - is_condition + weft_xml_is(element, "Branch");
}

static void on_element(void *parser, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
		       int namespace_count, const xmlChar **namespaces, int attribute_count,
		       int defaulted_count, const xmlChar **attributes)
{
	struct reader *reader = reader_of(parser);
	xmlNode *element;

	xmlSAX2StartElementNs(parser, name, prefix, uri, namespace_count, namespaces,
			      attribute_count, defaulted_count, attributes);
	element = reader->parser->node;
	if (reader->failed) {
		xmlStopParser(parser);
		return;
	}
	note_lines(reader, element);
	if (check_place(element, reader->err)) {
		refuse(reader, weft_xml_line(element, NULL));
	} else if (node_depth(reader, element) > WEFT_SPEC_MAX_DEPTH) {
		weft_fail(reader->err, -EINVAL, "nodes nest deeper than the limit of %d levels",
			  WEFT_SPEC_MAX_DEPTH);
		refuse(reader, weft_xml_line(element, NULL));
	} else {
		check_attributes(reader, element);
	}
}

static bool has_too_many_attributes(const char *text, size_t len)
{
	size_t quotes = 0;

	for (size_t i = 0; i < len; i++)
		quotes += text[i] == '"' || text[i] == '\'';
	return quotes / 2 > MAX_ATTRIBUTES;
}

static xmlDoc *parse_text(struct reader *reader, const char *text, size_t len, int options)
{
	xmlDoc *doc;

	for (; len && *text && strchr(WEFT_TEXT_BLANKS, *text); text++, len--)
		reader->skipped_lines += *text == '\n';
	if (len == 0) {
		weft_fail(reader->err, -EINVAL, "%s:1: the file is empty", reader->name);
		return NULL;
	}
	if (has_too_many_attributes(text, len)) {
		weft_fail(reader->err, -EINVAL, "%s:1: more attributes than the limit of %d",
			  reader->name, MAX_ATTRIBUTES);
		return NULL;
	}
	reader->parser->_private = reader;
	reader->parser->sax->internalSubset = on_doctype;
	reader->parser->sax->startElementNs = on_element;
	reader->parser->sax->characters = on_text;
	reader->parser->sax->ignorableWhitespace = on_text;
	reader->parser->sax->cdataBlock = on_text;
	/* For this thread, not this parser: errors of encoding come without a parser. */
	xmlSetStructuredErrorFunc(reader, (xmlStructuredErrorFunc)on_error);
	doc = xmlCtxtReadMemory(reader->parser, text, len, NULL, NULL, options | XML_PARSE_NONET);
	xmlSetStructuredErrorFunc(NULL, NULL);
	if (doc && !reader->failed && !reader->miscoded)
		return doc;
	if (!reader->failed)
		weft_fail(reader->err, -EINVAL, "%s:%u: %s", reader->name, current_line(reader),
			  reader->miscoded ? MISCODED : "the XML is malformed");
	xmlFreeDoc(doc);
	return NULL;
}

/*
 * Editors change a file's encoding and leave its declaration alone. So the declaration counts only
 * where the bytes cannot tell: for one of the legacy encodings.
 */
static bool declares_legacy_encoding(const char *bytes, size_t len)
{
	const char *end = memchr(bytes, '>', len);
	size_t head = end ? (size_t)(end - bytes) : 0;

	if (head == 0 || weft_file_is_wide(bytes, len) || (unsigned char)bytes[0] == 0xef)
		return false;
	return memmem(bytes, head, "<?xml", 5) && memmem(bytes, head, "encoding", 8) &&
	       !memmem(bytes, head, "utf", 3) && !memmem(bytes, head, "UTF", 3);
}

xmlDoc *weft_xml_parse(const char *name, const char *bytes, size_t len, struct weft_error *err)
{
	struct reader reader = {.name = name, .err = err};
	xmlDoc *doc = NULL;
	char *text = NULL;

	xmlInitParser();
	reader.parser = xmlNewParserCtxt();
	if (!reader.parser)
		weft_fail(err, -ENOMEM, "%s: out of memory", name);
	else if (declares_legacy_encoding(bytes, len))
		doc = parse_text(&reader, bytes, len, 0);
	else
		text = weft_file_decode(name, bytes, len, err);
	if (text)
		doc = parse_text(&reader, text, strlen(text), XML_PARSE_IGNORE_ENC);
	xmlFreeParserCtxt(reader.parser);
	free(text);
	return doc;
}

unsigned int weft_xml_line(const xmlNode *element, const char *attribute)
{
	const xmlAttr *attr =
		attribute ? find_attribute(element, attribute, strlen(attribute)) : NULL;

	return (uintptr_t)(attr && attr->_private ? attr->_private : element->_private);
}

const char *weft_xml_get(const xmlNode *element, const char *attribute)
{
	const xmlAttr *attr = find_attribute(element, attribute, strlen(attribute));

	if (!attr)
		return NULL;
	return attr->children && attr->children->content ? (const char *)attr->children->content
							 : "";
}

xmlNode *weft_xml_child(xmlNode *element, const char *name)
{
	xmlNode *child = xmlFirstElementChild(element);

	while (child && !weft_xml_is(child, name))
		child = xmlNextElementSibling(child);
	return child;
}
