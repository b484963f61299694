// The large configurations. In each, the request for /version is answered with the version, by way of the large part.
import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const lines = (count, lineOf) => Array.from({ length: count }, (_, index) => lineOf(index)).join('\n');
const address = (index) => `${10 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;

/** Certificates that differ in their signatures, which nothing here verifies, and keys that differ in a comment. */
function writeCertificates(count, { directory, pem }, batch) {
  const der = Buffer.from(new X509Certificate(pem.cert).raw);
  for (let index = 0; index < count; index++) {
    der.writeUInt32BE(batch * count + index, der.length - 4);
    const body = der.toString('base64').replace(/.{1,64}/g, '$&\n');
    writeFileSync(join(directory, `${index}.crt`), `-----BEGIN CERTIFICATE-----\n${body}-----END CERTIFICATE-----\n`);
    writeFileSync(join(directory, `${index}.key`), `# ${index}\n${pem.key}`);
  }
}

const map = (workers) => ({
  title: `map of 500,000, ${workers} worker${workers > 1 ? 's' : ''}`,
  workers,
  http: ({ listen }, version) => `map_hash_max_size 2097152; map_hash_bucket_size 256;
    map $uri $target { /version ${version};\n${lines(500_000, (index) => `/old/page-${index} /new/${index};`)} }
    server { ${listen} return 200 $target; }`,
});

export const sites = (count) => ({
  title: `${count.toLocaleString('en')} servers, a certificate each`,
  prepare: (setting, batch = 0) => writeCertificates(count, setting, batch),
  host: `site${count - 1}.test`,
  http: ({ listen, tlsPort }, version) => `server_names_hash_max_size ${count * 32}; server_names_hash_bucket_size 256;
    ${lines(
      count,
      (index) => `upstream app${index} { server 127.0.0.1:${1 + (index % 500)}; keepalive 4; }
      server {
        ${listen} listen 127.0.0.1:${tlsPort} ssl; server_name site${index}.test *.site${index}.test;
        ssl_certificate ${index}.crt; ssl_certificate_key ${index}.key;
        location / { proxy_pass http://app${index}; proxy_set_header Host $host; }
        location = /version { return 200 ${version}; }
      }`,
    )}`,
});

/** The one server that is not down is the proxy itself, on a second port. */
const ring = (count) => ({
  title: `hash ring of ${count.toLocaleString('en')}, one changed`,
  workers: 4,
  http: ({ listen, tlsPort }, version) => `upstream ring { hash $request_uri consistent;
      server 127.0.0.1:${tlsPort};
      ${lines(count - 1, (index) => `server 127.${address(index + version)}:1 down;`)}
    }
    server { ${listen} location / { proxy_pass http://ring; } }
    server { listen 127.0.0.1:${tlsPort}; return 200 ${version}; }`,
});

export const INPUTS = {
  empty: { title: 'One server', http: ({ listen }, version) => `server { ${listen} return 200 ${version}; }` },
  map: map(1),
  map4: map(4),
  geo: {
    title: 'geo of 500,000',
    http: ({ listen }, version) => `geo $place { 127.0.0.1 ${version};
      ${lines(500_000, (index) => `${address(index)}.0/24 c${index % 250};`)} }
      server { ${listen} return 200 $place; }`,
  },
  regex: {
    title: '10,000 regex locations',
    http: ({ listen }, version) => `server { ${listen}
      ${lines(10_000, (index) => `location ~ ^/old${index}/(.*)$ { return 301 /new${index}/$1; }`)}
      location / { return 200 ${version}; } }`,
  },
  certificates: sites(5000),
  ring: ring(10_000),
};
