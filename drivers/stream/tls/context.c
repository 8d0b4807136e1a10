/* Reads the certificate, the key and the authorities, and sets the policy for handshakes. */
#include <errno.h>
#include <stdlib.h>

#include <openssl/err.h>
#include <openssl/pem.h>

#include "context.h"
#include "weft_file.h"
#include "weft_log.h"

#define MAX_FILE_BYTES (4 << 20)
/* These two bound the work that a stranger's certificates can cause. */
#define MAX_CHAIN_BYTES (32 << 10)
#define MAX_INTERMEDIATES 4
/* For TLS 1.2: forward secrecy and authenticated encryption, as all of 1.3 has. */
#define CIPHERS "ECDHE+AESGCM:ECDHE+CHACHA20"
/* OpenSSL's default adds finite fields, whose key operations would hold a worker far longer. */
#define GROUPS "X25519:P-256:P-384:P-521"

typedef int load_fn(SSL_CTX *context, BIO *text, struct weft_error *err);
/* Takes the `index`th certificate of a file. As with OpenSSL's functions, 1 is success. */
typedef int use_fn(SSL_CTX *context, X509 *certificate, unsigned int index);

const char *weft_tls_reason(void)
{
	return ERR_reason_error_string(ERR_peek_error()) ?: "an unknown fault";
}

/* Without this, OpenSSL would prompt on the terminal. */
static int no_passphrase(char *text WEFT_UNUSED, int size WEFT_UNUSED, int writing WEFT_UNUSED,
			 void *asked)
{
	*(bool *)asked = true;
	return -1;
}

static int read_certificates(SSL_CTX *context, BIO *text, use_fn *use, struct weft_error *err)
{
	unsigned int count = 0;
	bool asked;

	for (X509 *next; (next = PEM_read_bio_X509(text, NULL, no_passphrase, &asked)); count++) {
		int used = use(context, next, count);

		X509_free(next);
		if (used != 1)
			return weft_fail(err, -EINVAL, "certificate %u cannot be used: %s",
					 count + 1, weft_tls_reason());
	}
	if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
		return weft_fail(err, -EINVAL, "certificate %u is damaged: %s", count + 1,
				 weft_tls_reason());
	if (!count)
		return weft_fail(err, -EINVAL,
				 "there is no certificate in it; it must be PEM, with a line "
				 "-----BEGIN CERTIFICATE-----");
	return 0;
}

static int present(SSL_CTX *context, X509 *certificate, unsigned int index)
{
	return index ? (int)SSL_CTX_add1_chain_cert(context, certificate)
		     : SSL_CTX_use_certificate(context, certificate);
}

static int trust(SSL_CTX *context, X509 *certificate, unsigned int index WEFT_UNUSED)
{
	return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
}

static int load_chain(SSL_CTX *context, BIO *text, struct weft_error *err)
{
	return read_certificates(context, text, present, err);
}

static int load_authorities(SSL_CTX *context, BIO *text, struct weft_error *err)
{
	return read_certificates(context, text, trust, err);
}

static int load_key(SSL_CTX *context, BIO *text, struct weft_error *err)
{
	bool encrypted = false;
	EVP_PKEY *key = PEM_read_bio_PrivateKey(text, NULL, no_passphrase, &encrypted);
	int rc = 0;

	if (!key && encrypted)
		return weft_fail(err, -EINVAL,
				 "the key is encrypted, and there is nobody to ask for its "
				 "passphrase; decrypt it with 'openssl pkey'");
	if (!key)
		return weft_fail(err, -EINVAL, "there is no private key in it; it must be PEM");
	if (X509_check_private_key(SSL_CTX_get0_certificate(context), key) != 1)
		rc = weft_fail(err, -EINVAL,
			       "the key does not fit the first certificate in tls.certificate");
	else if (SSL_CTX_use_PrivateKey(context, key) != 1)
		rc = weft_fail(err, -EINVAL, "the key cannot be used: %s", weft_tls_reason());
	EVP_PKEY_free(key);
	return rc;
}

static int load(SSL_CTX *context, const char *name, const char *path, load_fn *take,
		struct weft_error *err)
{
	size_t len;
	char *bytes;
	BIO *text;
	int rc;

	if (!path)
		return weft_fail(err, -EINVAL,
				 "tls.%s is not set; TLS needs tls.certificate, tls.key and tls.ca "
				 "in the file of --config",
				 name);
	bytes = weft_file_read(path, MAX_FILE_BYTES, &len, err);
	if (!bytes)
		return weft_fail_within(err, -EINVAL, "tls.%s", name);
	ERR_clear_error();
	text = BIO_new_mem_buf(bytes, len);
	rc = text ? take(context, text, err) : weft_fail(err, -ENOMEM, "out of memory");
	BIO_free(text);
	OPENSSL_cleanse(bytes, len);
	free(bytes);
	return rc < 0 ? weft_fail_within(err, rc, "tls.%s: %s", name, path) : 0;
}

static bool set_policy(SSL_CTX *context)
{
	/* With no resumption, every connection has its certificate checked. */
	SSL_CTX_set_options(context,
			    SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_num_tickets(context, 0);
	SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
	SSL_CTX_set_verify_depth(context, MAX_INTERMEDIATES);
	SSL_CTX_set_max_cert_list(context, MAX_CHAIN_BYTES);
	/* So that one branch of a larger hierarchy can be trusted without its root. */
	X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
	/* The system's OpenSSL configuration may ask for more, and is then obeyed. */
	if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION &&
	    !SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION))
		return false;
	return SSL_CTX_set_cipher_list(context, CIPHERS) &&
	       SSL_CTX_set1_groups_list(context, GROUPS);
}

SSL_CTX *weft_tls_context(const struct weft_tls_files *files, struct weft_error *err)
{
	SSL_CTX *context = SSL_CTX_new(TLS_method());

	if (!context || !set_policy(context))
		weft_fail(err, -EINVAL, "cannot set up OpenSSL: %s", weft_tls_reason());
	else if (load(context, "certificate", files->certificate, load_chain, err) == 0 &&
		 load(context, "key", files->key, load_key, err) == 0 &&
		 load(context, "ca", files->ca, load_authorities, err) == 0)
		return context;
	SSL_CTX_free(context);
	return NULL;
}

int weft_tls_check(const struct weft_tls_files *files, struct weft_error *err)
{
	SSL_CTX *context = weft_tls_context(files, err);
	const X509 *ours;
	bool expired;

	if (!context)
		return -EINVAL;
	ours = SSL_CTX_get0_certificate(context);
	expired = X509_cmp_current_time(X509_get0_notAfter(ours)) < 0;
	/* Not an error: it is the peers' clocks that decide. */
	if (expired || X509_cmp_current_time(X509_get0_notBefore(ours)) > 0)
		weft_log(WEFT_LOG_WARNING,
			 "tls.certificate: %s: it %s, so switches may refuse to connect",
			 files->certificate, expired ? "has expired" : "is not valid yet");
	SSL_CTX_free(context);
	return 0;
}
