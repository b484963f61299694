import assert from 'node:assert/strict';
import { it } from 'node:test';
import { checkConfig } from '../support/index.js';

it('warns of what nginx would act on and Evenkeel does not', async (t) => {
  const { code, stderr } = await checkConfig(
    t,
    `worker_priority -5; worker_cpu_affinity auto; worker_rlimit_core 1g;
    http { log_format rtt $tcpinfo_rtt; server { location / { mp4; mp4_limit_rate 2; } } }`,
  );
  assert.equal(code, 0, stderr);
  for (const name of ['worker_priority', 'worker_cpu_affinity', 'worker_rlimit_core', 'mp4_limit_rate']) {
    assert.match(stderr, new RegExp(`"${name}" has no effect`));
  }
  assert.match(stderr, /"\$tcpinfo_rtt" has no value/);
  assert.match(stderr, /"mp4" serves only whole files/);
});
