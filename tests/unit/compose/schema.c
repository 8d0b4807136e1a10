/* config/composition.xsd, held against the loader and against NetIDE's schema. */
#include <libxml/parser.h>
#include <libxml/xmlschemas.h>
#include <libxml/xpath.h>

#include "spec_text.h"
#include "spec_xml.h"
#include "weft_log.h"

#define OUR_SCHEMA "config/composition.xsd"
#define NETIDE_SCHEMA "../shared/data/compositions/CompositionSpecification.xsd"

/* Every element of the format, validly. */
static const char sample[] = "<CompositionSpecification xmlns='" WEFT_SPEC_NAMESPACE "'>" MODULES(
	"<Module id='a' loaderIdentification='x'><CallCondition/><Slice><Space/></Slice></Module>")
	COMPOSITION("<ParallelCall><Sequence/><Branch><BranchCondition/><If>" CALL(
		"a", "") "</If><Else/></Branch></ParallelCall>") "</CompositionSpecification>";

static xmlSchema *schema;
static struct weft_error err;

static void note_error(void *last, const xmlError *error)
{
	if (*(int *)last != XML_SCHEMAV_CVC_COMPLEX_TYPE_3_2_1)
		*(int *)last = error->code;
}

/* 0, or an error's code: the one for an attribute that is not allowed, if that is among them. */
static int validate(xmlDoc *doc)
{
	xmlSchemaValidCtxt *validator = xmlSchemaNewValidCtxt(schema);
	int code = 0;

	xmlSchemaSetValidStructuredErrors(validator, (xmlStructuredErrorFunc)note_error, &code);
	assert_true(xmlSchemaValidateDoc(validator, doc) >= 0);
	xmlSchemaFreeValidCtxt(validator);
	return code;
}

static xmlXPathObject *find(xmlDoc *doc, const char *path)
{
	xmlXPathContext *context = xmlXPathNewContext(doc);
	xmlXPathObject *found = xmlXPathEval(BAD_CAST path, context);

	xmlXPathFreeContext(context);
	assert_true(xmlXPathNodeSetGetLength(found->nodesetval) > 0);
	return found;
}

static const char *value_at(const xmlXPathObject *attributes, int index)
{
	return (const char *)attributes->nodesetval->nodeTab[index]->children->content;
}

/* Sets an attribute in the sample. Returns as validate() does, with the loader's error in `err`. */
static int try_attribute(const char *element, const char *name, const char *value)
{
	xmlDoc *doc = xmlReadDoc(BAD_CAST sample, NULL, NULL, 0);
	xmlXPathObject *found;
	char path[64];
	xmlChar *text;
	int code;

	snprintf(path, sizeof(path), "//*[local-name()='%s']", element);
	found = find(doc, path);
	xmlSetProp(found->nodesetval->nodeTab[0], BAD_CAST name, BAD_CAST value);
	xmlXPathFreeObject(found);
	xmlDocDumpMemory(doc, &text, &code);
	err.text[0] = '\0';
	weft_spec_free(try_spec((const char *)text, &err));
	code = validate(doc);
	xmlFree(text);
	xmlFreeDoc(doc);
	return code;
}

static void check_file(const char *path)
{
	xmlDoc *doc = xmlReadFile(path, NULL, XML_PARSE_NONET);
	struct weft_spec *spec = weft_spec_load(path, &err);

	if (!spec)
		fail_msg("%s", err.text);
	if (validate(doc))
		fail_msg("%s does not fit the schema; see xmllint --schema " OUR_SCHEMA, path);
	weft_spec_free(spec);
	xmlFreeDoc(doc);
}

static void the_schema_takes_the_public_examples(void **state)
{
	each_public_example(check_file);
}

static void the_schema_and_the_loader_take_our_examples(void **state)
{
	struct unit_file file = unit_file(sample, strlen(sample));

	check_file(file.path);
	close(file.fd);
	each_file("config/*.xml", check_file);
	each_file("config/*/*.xml", check_file);
}

static void the_schema_rejects_misspellings(void **state)
{
	xmlDoc *doc = xmlReadDoc(BAD_CAST sample, NULL, NULL, 0);

	xmlNodeSetName(xmlLastElementChild(xmlDocGetRootElement(doc)), BAD_CAST "Compositon");
	assert_int_not_equal(validate(doc), 0);
	xmlFreeDoc(doc);
	assert_int_not_equal(try_attribute("ModuleCall", "priorty", "1"), 0);
	assert_int_not_equal(try_attribute("ParallelCall", "mergePolicy", "pass"), 0);
	assert_int_not_equal(try_attribute("CallCondition", "ethType", "APR"), 0);
	assert_int_not_equal(try_attribute("CallCondition", "datapaths", "1 two"), 0);
}

static void check_agreement(const char *element, const char *name)
{
	bool schema_knows = try_attribute(element, name, "1") != XML_SCHEMAV_CVC_COMPLEX_TYPE_3_2_1;
	bool loader_knows = !strstr(err.text, "unknown attribute");

	if (schema_knows != loader_knows)
		fail_msg("only the %s takes %s on %s", schema_knows ? "schema" : "loader", name,
			 element);
}

static void the_schema_and_the_loader_agree_on_each_elements_attributes(void **state)
{
	xmlDoc *doc = xmlReadFile(unit_source_path(OUR_SCHEMA), NULL, XML_PARSE_NONET);
	xmlXPathObject *names = find(doc, "//*[local-name()='attribute']/@name");

	for (const struct weft_xml_element *rule = weft_xml_grammar; rule->name; rule++) {
		for (const char *const *name = rule->attributes; *name; name++)
			check_agreement(rule->name, *name);
		for (int i = 0; i < names->nodesetval->nodeNr; i++)
			check_agreement(rule->name, value_at(names, i));
	}
	xmlXPathFreeObject(names);
	xmlFreeDoc(doc);
}

static void the_schema_and_the_loader_agree_on_a_slices_values(void **state)
{
	static const struct {
		const char *element;
		const char *attribute;
		const char *good[5];
		const char *bad[8];
	} cases[] = {
		{"CompositionSpecification", "trackRules", {"true", "1"}, {"", "maybe"}},
		{"Slice", "datapaths", {"1 0x2", "00:00:00:00:00:00:00:0a"}, {"", "one"}},
		{"Slice",
		 "ports",
		 {"1", "1-4 LOCAL 0x10", "1, 2,3-0x5"},
		 {"", ",", "1-", "-1", "1 - 4", "1-2-3", "eth0"}},
		{"Slice", "maxRules", {"1", "4294967295"}, {"", "0", "4294967296", "1.5"}},
		{"Slice", "messageRate", {"1", "1000000000"}, {"0", "1000000001", "10/s"}},
		{"Space", "vlanId", {"0", "4095", "0xfff", "none"}, {"", "4096", "0x1000", "1 2"}},
		{"Space", "arpSpa", {"10.0.0.1", "10.0.0.0/8"}, {"", "host"}},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		for (const char *const *value = cases[i].good; *value; value++)
			if (try_attribute(cases[i].element, cases[i].attribute, *value) ||
			    *err.text)
				fail_msg("%s='%s' is refused: %s", cases[i].attribute, *value,
					 *err.text ? err.text : "by the schema");
		for (const char *const *value = cases[i].bad; *value; value++)
			if (!try_attribute(cases[i].element, cases[i].attribute, *value) ||
			    !*err.text)
				fail_msg("the %s takes %s='%s'", *err.text ? "schema" : "loader",
					 cases[i].attribute, *value);
	}
}

static void both_take_a_slice_ahead_of_its_modules_condition(void **state)
{
	static const char text[] = "<CompositionSpecification xmlns='" WEFT_SPEC_NAMESPACE "'>"
				   "<Modules><Module id='a' loaderIdentification='x'>"
				   "<Slice/><CallCondition/>"
				   "</Module></Modules></CompositionSpecification>";
	struct unit_file file = unit_file(text, strlen(text));

	check_file(file.path);
	close(file.fd);
}

static void both_take_every_name_in_netides_schema(void **state)
{
	static const char *const uses[][3] = {
		{"ethType", "CallCondition", "ethType"},
		{"ipProtocol", "CallCondition", "ipProto"},
		{"Events", "BranchCondition", "events"},
		{"ResolutionPolicy", "ParallelCall", "resolutionPolicy"},
	};
	xmlDoc *doc;

	if (access(unit_source_path(NETIDE_SCHEMA), R_OK)) {
		print_message("%s is absent\n", NETIDE_SCHEMA);
		skip();
	}
	doc = xmlReadFile(unit_source_path(NETIDE_SCHEMA), NULL, XML_PARSE_NONET);
	for (size_t i = 0; i < WEFT_DIM(uses); i++) {
		xmlXPathObject *values;
		char path[64];

		snprintf(path, sizeof(path), "/*/*[@name='%s']//@value", uses[i][0]);
		values = find(doc, path);
		for (int j = 0; j < values->nodesetval->nodeNr; j++) {
			assert_int_equal(try_attribute(uses[i][1], uses[i][2], value_at(values, j)),
					 0);
			assert_string_equal(err.text, "");
		}
		xmlXPathFreeObject(values);
	}
	xmlFreeDoc(doc);
}

static int load_schema(void **state)
{
	xmlSchemaParserCtxt *parser = xmlSchemaNewParserCtxt(unit_source_path(OUR_SCHEMA));

	schema = xmlSchemaParse(parser);
	xmlSchemaFreeParserCtxt(parser);
	return schema ? 0 : -1;
}

static int free_schema(void **state)
{
	xmlSchemaFree(schema);
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_schema_takes_the_public_examples),
		cmocka_unit_test(the_schema_and_the_loader_take_our_examples),
		cmocka_unit_test(the_schema_rejects_misspellings),
		cmocka_unit_test(the_schema_and_the_loader_agree_on_each_elements_attributes),
		cmocka_unit_test(the_schema_and_the_loader_agree_on_a_slices_values),
		cmocka_unit_test(both_take_a_slice_ahead_of_its_modules_condition),
		cmocka_unit_test(both_take_every_name_in_netides_schema),
	};

	weft_log_set_level(WEFT_LOG_ERROR);
	return cmocka_run_group_tests(tests, load_schema, free_schema);
}
