<testsuites>
  <testsuite name="experiment.yaml" timestamp="2026-12-21T17:43:26+00:00" tests="4" failures="0" errors="0" time="79.0">
    <testcase classname="step 1" name="voice" />
    <testcase classname="step 1" name="impossible" />
    <testcase classname="step 3" name="voice" />
    <testcase classname="step 3" name="impossible" />
  </testsuite>
</testsuites>
