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

  <artifactId>cellveil-demo</artifactId>
  <name>Cellveil demo</name>

  <dependencies>
    <dependency>
      <groupId>org.apache.spark</groupId>
      <artifactId>spark-sql_2.13</artifactId>
      <version>${spark.version}</version>
    </dependency>
    <dependency>
      <groupId>io.delta</groupId>
      <artifactId>${delta.artifact}</artifactId>
      <version>${delta.version}</version>
      <scope>runtime</scope>
    </dependency>
    <!-- The shaded JAR, as a user would have it. -->
    <dependency>
      <groupId>dev.cellveil</groupId>
      <artifactId>cellveil-spark</artifactId>
      <version>${project.version}</version>
      <scope>system</scope>
      <systemPath>${project.basedir}/../../jvm-host/spark/target/cellveil-spark.jar</systemPath>
    </dependency>
  </dependencies>

  <properties>
    <maven.compiler.proc>none</maven.compiler.proc>
    <!-- The one that the JAR is compiled against, so that it is downloaded once. -->
    <spark.version>4.0.1</spark.version>
    <delta.artifact>delta-spark_2.13</delta.artifact>
    <delta.version>4.0.1</delta.version>
  </properties>

  <profiles>
    <profile>
      <id>jdk-too-new-for-spark-4.0</id>
      <activation>
        <jdk>[22,)</jdk>
      </activation>
      <properties>
        <spark.version>4.2.0</spark.version>
        <delta.artifact>delta-spark_4.2_2.13</delta.artifact>
        <delta.version>4.4.0</delta.version>
      </properties>
    </profile>
  </profiles>
</project>
