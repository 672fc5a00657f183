import { createClient } from "redis";
import { countForever, proxy } from "../common.js";

const client = createClient({ socket: { host: proxy.host, port: proxy.port, reconnectStrategy: false }, password: proxy.password });
await client.connect();
await countForever((key) => client.incr(key));
