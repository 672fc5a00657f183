import Redis from "ioredis";
import { agents, report, writeForever } from "./common.js";

const client = new Redis({
  name: "m",
  sentinels: agents,
  sentinelPassword: process.env.AGENT_PASSWORD,
  password: process.env.REDIS_PASSWORD,
  failoverDetector: true,
});
client.on("error", report);
await writeForever((n) => client.sadd("written", n));
