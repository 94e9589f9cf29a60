<?xml version="1.0" encoding="UTF-8"?>
<!-- The JARs of Spark 3.5 on Scala 2.13, which no release of PySpark has. `install` copies them. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>dev.cellveil</groupId>
    <artifactId>cellveil-parent</artifactId>
    <version>0.1.0</version>
    <relativePath>../../jvm-host</relativePath>
  </parent>

  <artifactId>spark-on-scala-2.13</artifactId>
  <packaging>pom</packaging>

  <dependencies>
    <dependency>
      <groupId>org.apache.spark</groupId>
      <artifactId>spark-sql_2.13</artifactId>
      <version>${spark.release}</version>
    </dependency>
  </dependencies>
</project>
