// Package data tests the commands that copy or replace a name's data, with real servers and agents.
package data
