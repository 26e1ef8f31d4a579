"""CAS's key rules on jwcrypto: reads a JSON list of jobs, and prints their results."""
import base64, hashlib, hmac, json, sys

from jwcrypto import jwe, jwk, jws


def b64url(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=")


def key(setting, undecoded):
    if setting.startswith("file:"):
        with open(setting[5:], "rb") as file:
            return jwk.JWK.from_pem(file.read())
    return jwk.JWK(kty="oct", k=b64url(setting.encode()).decode() if undecoded else setting)


def run(job):
    encryption, signing = key(job["EncryptionKey"], False), key(job["SigningKey"], True)
    rsa = job["SigningKey"].startswith("file:")
    jwe_header = {"alg": "RSA-OAEP-256" if rsa else "dir", "enc": job["Alg"], "zip": "DEF", "typ": "JWT", "cty": "JWT"}
    jws_header = {"alg": "RS512" if rsa else "HS512", "typ": "JWT"}

    def encrypt(text):
        token = jwe.JWE(text.encode(), json.dumps(jwe_header))
        token.add_recipient(encryption)
        return token.serialize(compact=True)

    def decrypt(text):
        token = jwe.JWE()
        token.deserialize(text, encryption)
        assert token.jose_header == jwe_header, token.jose_header
        return token.payload.decode()

    def sign(text):
        if job["Payload"]:  # not JOSE, so by hand
            payload = base64.b64encode(text.encode())
            signed = b64url(b'{"alg":"HS512"}') + b"." + (b64url(payload) if job["Payload"] == "twice" else payload)
            return (signed + b"." + b64url(hmac.digest(job["SigningKey"].encode(), signed, hashlib.sha512))).decode()
        token = jws.JWS(text.encode())
        token.add_signature(signing, None, json.dumps(jws_header))
        return token.serialize(compact=True)

    def verify(text):
        token = jws.JWS()
        token.deserialize(text, signing)
        assert token.jose_header == jws_header, token.jose_header
        return token.payload.decode()

    if job["Strategy"] == "ENCRYPT_AND_SIGN":
        return {"Sealed": sign(encrypt(job["Plain"])), "Opened": decrypt(verify(job["Sealed"]))}
    return {"Sealed": encrypt(sign(job["Plain"])), "Opened": verify(decrypt(job["Sealed"]))}


json.dump([run(job) for job in json.load(sys.stdin)], sys.stdout)
