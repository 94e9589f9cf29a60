<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>dev.cellveil</groupId>
    <artifactId>cellveil-parent</artifactId>
    <version>0.1.0</version>
    <relativePath>../../jvm-host/pom.xml</relativePath>
  </parent>

  <artifactId>cellveil-spark-bench</artifactId>
  <packaging>pom</packaging>
  <name>Cellveil Spark benchmarks</name>

  <!-- For the peers and for Spotless. The script `run` compiles against Spark and the shaded JAR. -->
  <dependencies>
    <dependency>
      <groupId>org.bouncycastle</groupId>
      <artifactId>bcprov-jdk18on</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.crypto.tink</groupId>
      <artifactId>tink</artifactId>
      <version>1.18.0</version>
    </dependency>
  </dependencies>
</project>
