import { createSentinel } from "redis";
import { agents, report, writeForever } from "./common.js";

const client = createSentinel({
  name: "m",
  sentinelRootNodes: agents,
  sentinelClientOptions: { password: process.env.AGENT_PASSWORD },
  nodeClientOptions: { password: process.env.REDIS_PASSWORD },
});
client.on("error", report);
await client.connect();
await writeForever((n) => client.sAdd("written", n));
