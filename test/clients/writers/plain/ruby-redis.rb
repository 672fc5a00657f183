# Increments a counter through redis-rb and a proxy, and prints each value. It ends at the first error.

require "redis"

$stdout.sync = true
client = Redis.new(url: "redis://#{ENV.fetch("PROXY")}", password: ENV.fetch("REDIS_PASSWORD"), reconnect_attempts: 0)
loop do
  puts "ack #{client.incr(ARGV[0])}"
  sleep 0.01
end
