// A plant's server for the tests, on loopback. Each line of standard input is a command in JSON,
// and is answered by a line that begins with "= ". It ends when its input does.
globalThis.crypto ??= require("node:crypto").webcrypto; // Node.js 18 has no such global
const readline = require("node:readline");
const ua = require("node-opcua");

const [folder, port] = process.argv.slice(2);
const manager = (name) =>
  new ua.OPCUACertificateManager({
    rootFolder: `${folder}/${name}`,
    automaticallyAcceptUnknownCertificate: false,
  });
const trustList = manager("pki");
let server, namespaces, settings, seen;
let variables = [];
let held = [];

class Server extends ua.OPCUAServer {
  _on_ReadRequest(message, channel) {
    const answer = () => this.limited(message.request.nodesToRead, "maxNodesPerRead", () =>
      super._on_ReadRequest(message, channel));
    if (settings.readDelay) setTimeout(() => channel.isOpened && answer(), 1000 * settings.readDelay);
    else answer();
  }

  _on_WriteRequest(message, channel) {
    const answer = () => this.limited(message.request.nodesToWrite, "maxNodesPerWrite", () =>
      super._on_WriteRequest(message, channel));
    if (settings.holdWrites) held.push(answer);
    else answer();
  }

  // The limit is always enforced, but clients can read it only if it is published.
  limited(nodes, name, answer) {
    const limits = this.engine.serverCapabilities.operationLimits;
    if (nodes.length > (settings[name] ?? Infinity)) seen.oversized++;
    limits[name] = settings[name] ?? 0;
    answer();
    for (const each of ["maxNodesPerRead", "maxNodesPerWrite"])
      limits[each] = settings.unpublished ? 0 : (settings[each] ?? 0);
  }
}

async function restart(uris) {
  await server?.shutdown(0);
  server = new Server({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    serverCertificateManager: trustList,
    userCertificateManager: manager("users"),
    securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep"].map((p) => ua.SecurityPolicy[p]),
  });
  await server.initialize();
  for (const uri of uris) server.engine.addressSpace.registerNamespace(uri);
  server.on("create_session", () => seen.sessions++);
  [namespaces, variables] = [uris, []];
}

function addVariable([name, { uri, id, type = "Double", holds = type, value = 0, ...more }]) {
  const dataType = ua.DataType[holds];
  const isArray = more.valueRank > 0;
  let variant = new ua.Variant({
    dataType,
    arrayType: isArray ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar,
    value: { DateTime: new Date(0), Boolean: false }[holds] ?? value,
  });
  const set = (given) => {
    if (settings.refuse?.includes(name)) return ua.StatusCodes.BadOutOfRange;
    const wide = Array.isArray(given.value); // a 64-bit integer is two halves
    const plain = wide ? given.value[0] * 2 ** 32 + given.value[1] : given.value;
    seen.writes.push([name, plain instanceof Date ? plain / 1000 : plain, ua.DataType[given.dataType]]);
    variant = given;
    return ua.StatusCodes.Good;
  };
  const get = () => (settings.unreadable?.includes(name) ? ua.StatusCodes.BadNotReadable : variant);
  return server.engine.addressSpace.getNamespace(uri).addVariable({
    browseName: name,
    nodeId: id,
    dataType: type,
    minimumSamplingInterval: 100,
    value: { get, set },
    ...more,
  });
}

const commands = {
  // Only other namespaces need a restart, which is slow.
  async serve({ uris, nodes }) {
    const changed = String(uris) !== String(namespaces);
    if (changed) await restart(uris);
    [settings, held, seen] = [{}, [], { writes: [], sessions: 0, oversized: 0 }];
    for (const variable of variables) server.engine.addressSpace.deleteNode(variable);
    variables = Object.entries(nodes).map(addVariable);
    if (changed) await server.start();
    return server.certificateFile;
  },
  set(changes) {
    Object.assign(settings, changes);
    if (!settings.holdWrites) for (const answer of held.splice(0)) answer();
  },
  trust: ({ der }) => trustList.trustCertificate(Buffer.from(der, "hex")),
  seen: () => ({ ...seen, held: held.length }),
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, argument] = JSON.parse(line);
    console.log(`= ${JSON.stringify((await commands[name](argument)) ?? null)}`);
  }
  process.exit(0);
})();
