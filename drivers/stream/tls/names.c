/* Holds the names in a server's certificate against the name or the address that was dialled. */
#include <openssl/x509v3.h>

#include "tls.h"

/* ovs-pki writes "NAME id:UUID" there, which no host can be called. */
static bool is_host_name(const ASN1_IA5STRING *name)
{
	return !memchr(ASN1_STRING_get0_data(name), ' ', ASN1_STRING_length(name));
}

static bool names_hosts(const X509 *certificate)
{
	GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
	bool found = false;

	for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
		const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);

		found |= name->type == GEN_IPADD ||
			 (name->type == GEN_DNS && is_host_name(name->d.dNSName));
	}
	GENERAL_NAMES_free(names);
	return found;
}

/* Returns the name if there is one, and otherwise the address, with no brackets. */
static const char *wanted(const struct conn *conn, char address[WEFT_STREAM_NAME_LEN])
{
	if (*conn->name)
		return conn->name;
	weft_stream_peer_host(&conn->stream, address);
	address[strcspn(address, "]")] = '\0';
	return address + (*address == '[');
}

bool weft_tls_names_fit(const struct conn *conn, X509 *certificate)
{
	const unsigned int flags =
		X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS;
	char address[WEFT_STREAM_NAME_LEN];
	const char *host = wanted(conn, address);

	return !names_hosts(certificate) || X509_check_ip_asc(certificate, host, 0) == 1 ||
	       (*conn->name && X509_check_host(certificate, host, 0, flags, NULL) == 1);
}

void weft_tls_report_names(struct conn *conn)
{
	char address[WEFT_STREAM_NAME_LEN];

	weft_tls_report(conn, TLS_BAD_CERTIFICATE,
			"the certificate '%s' is not for %s; see its subject alternative names",
			conn->loop->subject, wanted(conn, address));
}
