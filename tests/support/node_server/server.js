// An OPC UA server on node-opcua. Its settings are the JSON in the first argument.
// It prints one JSON line when ready, then answers each JSON line on stdin with one of its own,
// and ends when stdin does.
const readline = require("node:readline");
const ua = require("node-opcua");

const settings = JSON.parse(process.argv[2]);
const say = (answer) => process.stdout.write(`answer ${JSON.stringify(answer)}\n`);

function securityOptions() {
  const { security, folder } = settings;
  const store = (name) =>
    new ua.OPCUACertificateManager({
      rootFolder: `${folder}/${name}`,
      automaticallyAcceptUnknownCertificate: false,
    });
  const stores = { serverCertificateManager: store("pki"), userCertificateManager: store("users") };
  if (!security) {
    return {
      ...stores,
      securityModes: [ua.MessageSecurityMode.None],
      securityPolicies: [ua.SecurityPolicy.None],
    };
  }
  return {
    ...stores,
    certificateFile: security.certificate,
    privateKeyFile: security.key,
    serverInfo: { applicationUri: security.uri },
    securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => ua.SecurityPolicy[name],
    ),
    allowAnonymous: !security.user && !security.user_certificate,
    userManager: {
      isValidUser: (name, password) => name === security.user && password === security.password,
    },
  };
}

async function trust(store, base64) {
  await store.initialize();
  await store.trustCertificate(Buffer.from(base64, "base64"));
}

function variant(tag, value) {
  const isArray = Array.isArray(value);
  const arrayType = isArray ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
  return { dataType: ua.DataType[tag.type], arrayType, value };
}

function addTags(addressSpace) {
  const namespace = addressSpace.registerNamespace(settings.namespace);
  const variables = {};
  for (const [name, tag] of Object.entries(settings.tags)) {
    const access = tag.writable === false ? "CurrentRead" : "CurrentRead | CurrentWrite";
    const subtype =
      tag.subtype &&
      namespace.createDataType({ browseName: tag.subtype, isAbstract: false, subtypeOf: tag.type });
    variables[name] = namespace.addVariable({
      organizedBy: addressSpace.rootFolder.objects,
      nodeId: `s=${name}`,
      browseName: name,
      dataType: subtype ? subtype.nodeId : tag.declared || tag.type,
      valueRank: Array.isArray(tag.value) ? 1 : -1,
      accessLevel: access,
      userAccessLevel: access,
      minimumSamplingInterval: 100,
    });
    if (tag.value !== null) variables[name].setValueFromSource(variant(tag, tag.value));
  }
  return variables;
}

async function main() {
  const options = securityOptions();
  if (settings.security) {
    const { client_certificate, user_certificate } = settings.security;
    await trust(options.serverCertificateManager, client_certificate);
    if (user_certificate) await trust(options.userCertificateManager, user_certificate);
  }
  const server = new ua.OPCUAServer({
    ...options,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: settings.port,
    serverCapabilities: {
      maxSessions: settings.max_sessions,
      operationLimits: { maxNodesPerRead: settings.limit, maxNodesPerWrite: settings.limit },
    },
  });
  await server.initialize();
  const variables = addTags(server.engine.addressSpace);
  await server.start();
  say("ready");

  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, name, value, status } = JSON.parse(line);
    if (command === "sessions") {
      say(server.currentSessionCount);
      continue;
    }
    if (command === "set") {
      variables[name].setValueFromSource(variant(settings.tags[name], value), ua.StatusCodes[status]);
    }
    const held = variables[name].readValue().value.value;
    say(ArrayBuffer.isView(held) ? Array.from(held) : held);
  }
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
