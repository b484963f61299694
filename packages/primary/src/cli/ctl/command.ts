/** `evenkeel ctl`: its grammar, and how a command gets its API and its exit code. */
import { readFileSync } from 'node:fs';
import type { Section } from '@evenkeel/core/config/directive';
import { parseTime } from '@evenkeel/core/config/values';
import { describeError } from '@evenkeel/core/errors';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { ConfigSource } from '../../lifecycle/config-source.ts';
import type { ApiClient } from './api-client.ts';
import { type EventOptions, events } from './events.ts';
import { Exit, Failure } from './failure.ts';
import { findApiInConfig, parseApiUrl } from './find-api.ts';
import { note } from './output.ts';
import { add, down, drain, remove, set, up, type WaitOptions } from './servers.ts';
import { status } from './status.ts';
import { ApiUpstream, SECTIONS } from './upstream.ts';

interface Options extends WaitOptions, EventOptions {
  api?: string;
  cacert?: string;
  http?: true;
  stream?: true;
}

/** The configuration that the main command's flags select, and whether a flag names it. */
export type ConfigChoice = () => { source: ConfigSource; named: boolean };

/** Of the main command's flags, those that say which configuration is meant. */
const CONFIG_FLAGS = ['c', 'p', 'g'];

const SERVER_HELP = 'an address, a host name as on its server line, or an id';
const PARAMETERS_HELP = 'as on a server line: weight=2 max_conns=100 fail_timeout=5s';

function parseTimeout(text: string): number {
  try {
    return parseTime(text);
  } catch {
    throw new InvalidArgumentError('Write it like 30s or 5m.');
  }
}

function readAuthorities(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new Failure(Exit.Usage, `open() "${path}" failed (${describeError(error)})`);
  }
}

/** What the command line says wins over the environment, so that `-c` never acts on another instance. */
async function connect({ api, cacert }: Options, config: ConfigChoice): Promise<ApiClient> {
  const { source, named } = config();
  const url = api ?? (named ? undefined : process.env.EVENKEEL_API || undefined);
  const address = url === undefined ? await findApiInConfig(source) : parseApiUrl(url);
  address.credentials ??= process.env.EVENKEEL_API_USER;
  // Loaded here, so that a start does not pay for undici.
  const { ApiClient } = await import('./api-client.ts');
  return new ApiClient(address, cacert === undefined ? undefined : readAuthorities(cacert));
}

function sectionsOf(options: Options): readonly Section[] {
  return options.http || options.stream ? SECTIONS.filter((section) => options[section]) : SECTIONS;
}

function withWait(command: Command, until: string): Command {
  return command
    .option('--wait', `return when ${until}`)
    .addOption(
      new Option('--timeout <time>', 'wait, but give up after this long')
        .argParser(parseTimeout)
        .implies({ wait: true }),
    );
}

export function defineCtl(config: ConfigChoice): Command {
  const ctl = new Command('ctl')
    .description('show and change the servers of a running Evenkeel')
    .option('--api <url>', 'the API (default: from -c, $EVENKEEL_API or the default configuration)')
    .option('--cacert <file>', "the authorities that sign the API's certificate")
    .addOption(new Option('--http', 'only upstreams of http').conflicts('stream'))
    .option('--stream', 'only upstreams of stream')
    .showHelpAfterError('(evenkeel ctl --help lists the commands)')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : Exit.Usage));

  const run = (command: Command, action: (api: ApiClient, options: Options, words: string[]) => Promise<void>): void =>
    void command.action(async () => {
      const options = command.optsWithGlobals<Options>();
      let api: ApiClient | undefined;
      try {
        // `-t` in particular must not pass for a dry run.
        const foreign = Object.keys(ctl.parent?.opts() ?? {}).find((flag) => !CONFIG_FLAGS.includes(flag));
        if (foreign) throw new Failure(Exit.Usage, `${foreign.length > 1 ? '--' : '-'}${foreign} does not go with ctl`);
        api = await connect(options, config);
        await action(api, options, command.args);
      } catch (error) {
        note(`evenkeel: ${describeError(error)}`);
        process.exitCode = error instanceof Failure ? error.exit : Exit.Refused;
      }
      await api?.close();
    });

  const onServer = (
    name: string,
    description: string,
    action: (upstream: ApiUpstream, server: string, options: Options, parameters: string[]) => Promise<void>,
  ): Command => {
    const command = ctl.command(name).description(description);
    command.argument('<upstream>', 'its name').argument('<server>', name === 'add' ? 'its address' : SERVER_HELP);
    run(command, async (api, options, [upstream, server, ...parameters]) =>
      action(await ApiUpstream.find(api, upstream, sectionsOf(options)), server, options, parameters),
    );
    return command;
  };

  run(
    ctl.command('status [upstream]').description('list the servers and their states').option('--json', 'print JSON'),
    (api, options, [only]) => status(api, sectionsOf(options), only, options.json === true),
  );
  const adding = onServer('add', 'add a server', (upstream, server, options, words) =>
    add(upstream, server, words, options),
  );
  withWait(adding.argument('[parameters...]', PARAMETERS_HELP), 'it is up');
  onServer('remove', 'remove a server; what is in flight finishes', remove);
  const setting = onServer('set', 'change parameters', (upstream, server, _options, words) =>
    set(upstream, server, words),
  );
  setting.argument('<parameters...>', PARAMETERS_HELP);
  withWait(onServer('up', 'undo down or drain', up), 'it is up');
  withWait(onServer('down', 'send a server nothing new', down), 'nothing is in flight');
  withWait(onServer('drain', 'send a server only its sticky sessions', drain), 'nothing is in flight');
  run(
    ctl
      .command('events')
      .description('print changes as they happen')
      .option('--json', 'print a JSON object a line')
      .option('--history', 'start with the events that are still remembered'),
    events,
  );
  return ctl;
}
