<?php
// Increments a counter through phpredis and a proxy, and prints each value. It ends at the first error.

[$host, $port] = explode(':', getenv('PROXY'));
$client = new Redis();
$client->connect($host, (int) $port, 5, null, 0, 0, ['auth' => getenv('REDIS_PASSWORD')]);
$client->setOption(Redis::OPT_MAX_RETRIES, 0);
while (($n = $client->incr($argv[1])) !== false) {
    echo "ack $n\n";
    usleep(10_000);
}
