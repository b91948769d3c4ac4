#!/usr/bin/env node
require("../dist/lsmctl.cjs");
