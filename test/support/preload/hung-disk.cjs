// For `node --require`. While the named pipe "hang" exists in the working directory, a worker's write to any file under
// "disk/" first reads that pipe, and so stays in a system call until someone opens it for writing.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { isMainThread } = require('node:worker_threads');

const { writeSync } = fs;

function isOnHungDisk(descriptor) {
  return fs.existsSync('hang') && fs.readlinkSync(`/proc/self/fd/${descriptor}`).includes('/disk/');
}

if (!isMainThread) {
  fs.writeSync = (descriptor, ...rest) => {
    if (isOnHungDisk(descriptor)) {
      fs.appendFileSync('caught', 'a thread\n');
      fs.readFileSync('hang');
    }
    return writeSync(descriptor, ...rest);
  };
  syncBuiltinESMExports();
}
